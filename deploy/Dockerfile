# One image for scheduler, workers and client, which must run the same build. From the repository's root:
#   docker build -f deploy/Dockerfile -t vssbatch:local .
FROM python:3.11-slim AS build
WORKDIR /source
COPY LICENSE README.md pyproject.toml deploy/constraints.txt ./
COPY vssbatch vssbatch
RUN python -m venv /opt/vssbatch && /opt/vssbatch/bin/pip install --no-cache-dir -c constraints.txt .

FROM python:3.11-slim
RUN groupadd --gid 10001 vssbatch \
    && useradd --uid 10001 --gid 10001 --no-create-home --home-dir /tmp vssbatch \
    && install -d -o 10001 -g 10001 /srv/vssbatch /var/cache/vssbatch
COPY --from=build /opt/vssbatch /opt/vssbatch
ENV PATH=/opt/vssbatch/bin:$PATH
ENV NUMBA_CACHE_DIR=/var/cache/vssbatch
USER 10001:10001
WORKDIR /srv/vssbatch
RUN vssbatch compile
CMD ["vssbatch", "--help"]
