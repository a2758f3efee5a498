# Any Debian-like image with Python 3.11 and venv will do.
ARG BASE_IMAGE=python:3.11-slim-bookworm

FROM ${BASE_IMAGE} AS build
COPY requirements.lock /src/
RUN python3 -m venv /opt/gcm && /opt/gcm/bin/pip install --no-cache-dir --no-deps -r /src/requirements.lock
COPY setup.cfg pyproject.toml README.md LICENSE /src/
COPY gcm_bids /src/gcm_bids
RUN /opt/gcm/bin/pip install --no-cache-dir --no-deps /src && /opt/gcm/bin/python -c "import niimath"

FROM ${BASE_IMAGE}
COPY --from=build /opt/gcm /opt/gcm
ENV PATH=/opt/gcm/bin:/usr/local/bin:/usr/bin:/bin PYTHONNOUSERSITE=1
USER 1000:1000
WORKDIR /tmp
ENTRYPOINT ["gcm_bids"]
