format: jb-book
root: book/intro
parts:
  - caption: Using DRUM
    chapters:
      - file: notebooks/quickstart
      - file: notebooks/your_data
      - file: notebooks/at_the_target
      - file: notebooks/real_sites
      - file: notebooks/choosing_delta
      - file: notebooks/real_data
  - caption: The method
    chapters:
      - file: book/method
      - file: notebooks/from_scratch
      - file: notebooks/dual_form
      - file: notebooks/neyman_orthogonality
  - caption: Checking the paper
    chapters:
      - file: book/what_reproduces
      - file: notebooks/setting_1
      - file: notebooks/setting_2
      - file: notebooks/setting_3
      - file: notebooks/ohca
  - caption: Reference
    chapters:
      - file: book/tables
      - file: book/api
      - file: book/rerunning
      - file: book/performance
      - file: book/upgrading
      - file: book/contributing
      - file: book/references
