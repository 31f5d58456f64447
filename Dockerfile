# One image for every command, the schedule and the MLflow server. docs/how-to/deploying.md shows how it is used.
ARG BASE=docker.io/library/python:3.11-slim-bookworm

FROM ${BASE} AS build
ARG TORCH_INDEX=https://download.pytorch.org/whl/cpu
ENV PIP_NO_CACHE_DIR=1
WORKDIR /source
COPY requirements.txt .
# PyTorch goes first and from its own index, since the usual build brings 3 GB of CUDA.
RUN python3 -m venv /opt/bearingwatch \
    && /opt/bearingwatch/bin/pip install --no-deps --index-url "${TORCH_INDEX}" "$(grep '^torch==' requirements.txt)"
COPY pyproject.toml README.md ./
COPY conf conf
COPY src src
# MLflow's server reaches PostgreSQL through psycopg2.
RUN /opt/bearingwatch/bin/pip install --constraint requirements.txt '.[cluster,postgresql,recordings,s3]' psycopg2-binary

FROM ${BASE}
COPY --from=build /opt/bearingwatch /opt/bearingwatch
COPY deploy/schedule /opt/bearingwatch/bin/schedule
# A new volume takes its owner from the folder that it is mounted on.
RUN useradd --uid 10001 --create-home bearingwatch && install -d -o bearingwatch /workspace /artifacts
ENV PATH=/opt/bearingwatch/bin:${PATH} PYTHONUNBUFFERED=1
USER 10001
WORKDIR /workspace
CMD ["bearingwatch", "--help"]
