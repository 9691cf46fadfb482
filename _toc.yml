format: jb-book
root: book/intro
parts:
  - caption: The method
    chapters:
      - file: notebooks/quickstart
      - file: book/method
      - file: notebooks/dual_form
      - file: notebooks/neyman_orthogonality
      - file: notebooks/from_scratch
  - caption: The paper's results
    chapters:
      - file: notebooks/setting_1
      - file: notebooks/setting_2
      - file: notebooks/setting_3
      - file: notebooks/ohca
      - file: book/what_reproduces
      - file: book/paper_map
  - caption: Beyond the paper
    chapters:
      - file: notebooks/real_sites
      - file: notebooks/choosing_delta
      - file: notebooks/convergence
      - file: book/extending
      - file: notebooks/your_experiment
      - file: notebooks/your_data
      - file: notebooks/at_the_target
  - caption: Reference
    chapters:
      - file: book/recipes
      - file: book/rerunning
      - file: book/tables
      - file: book/api
      - file: notebooks/real_data
      - file: data_stubs/README
      - file: book/performance
      - file: book/upgrading
      - file: book/contributing
      - file: book/references
