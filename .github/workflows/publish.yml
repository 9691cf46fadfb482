# In the repository's settings, set the source of Pages to "GitHub Actions".
name: Publish

on:
  push:
    branches: [main]
  workflow_dispatch:

permissions:
  contents: read

concurrency:
  group: pages

jobs:
  build:
    runs-on: ubuntu-latest
    timeout-minutes: 45
    env:
      PIP_EXTRA_INDEX_URL: https://download.pytorch.org/whl/cpu # torch without CUDA
    steps:
      - uses: actions/checkout@v6
      - uses: actions/setup-python@v6
        with:
          python-version: "3.11"
          cache: pip
          cache-dependency-path: requirements.lock
      - run: python -m pip install -r requirements.lock -e .
      - run: drum-book . --run --repository "https://github.com/$GITHUB_REPOSITORY"
      - uses: actions/upload-artifact@v7
        with:
          name: chapters
          path: _build/chapters
      - uses: actions/upload-pages-artifact@v5
        with:
          path: _build/html

  launch: # the branch that the Binder and Colab buttons open; every run on main overwrites it
    if: github.ref == 'refs/heads/main' # a run by hand on another branch only builds
    needs: build
    runs-on: ubuntu-latest
    permissions:
      contents: write
    steps:
      - uses: actions/checkout@v6
      - uses: actions/download-artifact@v7
        with:
          name: chapters
          path: chapters
      - run: |
          git checkout -q --orphan launch
          git rm -qrf .github # a workflow's token may not push workflows
          git add chapters
          git -c user.name=github-actions -c user.email=github-actions@users.noreply.github.com \
            commit -qm "Add the launch copies of $GITHUB_SHA"
          git push -q --force origin launch

  deploy:
    needs: launch
    runs-on: ubuntu-latest
    permissions:
      pages: write
      id-token: write
    environment:
      name: github-pages
      url: ${{ steps.deploy.outputs.page_url }}
    steps:
      - id: deploy
        uses: actions/deploy-pages@v5
