format: jb-book
root: book/intro
parts:
  - caption: Start here
    chapters:
      - file: book/what_reproduces
      - file: notebooks/quickstart
  - caption: The method
    chapters:
      - file: book/method
      - file: notebooks/from_scratch
      - file: notebooks/dual_form
      - file: notebooks/neyman_orthogonality
  - caption: The paper's experiments
    chapters:
      - file: notebooks/setting_1
      - file: notebooks/setting_2
      - file: notebooks/setting_3
      - file: notebooks/ohca
  - caption: Our extensions
    chapters:
      - file: notebooks/choosing_delta
      - file: notebooks/your_data
      - file: notebooks/real_data
      - file: book/tables
  - caption: Reference
    chapters:
      - file: book/api
      - file: book/rerunning
      - file: book/performance
      - file: book/upgrading
      - file: book/contributing
      - file: book/references
