name: image

on:
  push:
    branches: [main]

permissions:
  contents: read

jobs:
  demo:
    runs-on: ubuntu-latest
    steps:
      - uses: actions/checkout@v4
      - run: docker build --tag gcm_bids .
      - run: docker run --rm --network none --entrypoint gcm_tools gcm_bids demo /tmp/demo
