# Builds the site with its PDF, and publishes both to GitHub Pages. This file has not yet been run.
# In the repository's settings, choose GitHub Actions as the source of Pages. Then give the
# repository's address as repository.url in _config.yml, which is the one place that names it.
name: Pages

on:
  push:
    branches: [main]
  workflow_dispatch:

permissions:
  contents: read

concurrency:
  group: pages
  cancel-in-progress: false

jobs:
  build:
    runs-on: ubuntu-latest # It comes with the browser that prints the PDF.
    timeout-minutes: 45
    permissions:
      contents: write # For the branch that Colab and Binder open.
    steps:
      - uses: actions/checkout@v7
      - uses: actions/setup-python@v7
        with:
          python-version: "3.11"
          cache: pip
          cache-dependency-path: constraints.txt
      - run: make pdf
      - run: .ci/online
      - uses: actions/upload-pages-artifact@v5
        with:
          path: _build/html

  publish:
    needs: build
    runs-on: ubuntu-latest
    permissions:
      pages: write
      id-token: write
    environment:
      name: github-pages
      url: ${{ steps.publish.outputs.page_url }}
    steps:
      - id: publish
        uses: actions/deploy-pages@v5
