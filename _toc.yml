format: jb-book
root: book/intro
parts:
  - caption: The method
    chapters:
      - file: notebooks/quickstart
      - file: book/method
      - file: notebooks/what_drum_does
      - file: notebooks/dual_form
      - file: notebooks/neyman_orthogonality
      - file: notebooks/from_scratch
  - caption: The paper's results
    chapters:
      - file: book/what_reproduces
      - file: notebooks/setting_1
      - file: notebooks/setting_2
      - file: notebooks/setting_3
      - file: notebooks/ohca
      - file: book/paper_map
  - caption: Beyond the paper
    chapters:
      - file: notebooks/real_sites
      - file: notebooks/choosing_delta
      - file: notebooks/convergence
      - file: book/extending
      - file: notebooks/your_experiment
  - caption: A tool for hospitals
    chapters:
      - file: notebooks/your_data
      - file: notebooks/at_the_target
      - file: book/tables
  - caption: Appendices
    chapters:
      - file: notebooks/simulation_details
      - file: notebooks/ohca_details
      - file: book/recipes
      - file: notebooks/real_data
      - file: data_stubs/README
  - caption: Reference
    chapters:
      - file: book/rerunning
      - file: book/api
      - file: book/performance
      - file: book/upgrading
      - file: book/contributing
      - file: book/references
