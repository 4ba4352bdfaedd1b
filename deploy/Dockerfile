# Build from the repository's root: docker build -f deploy/Dockerfile -t tickdex .
FROM python:3.11-slim-bookworm AS build
WORKDIR /source
COPY pyproject.toml constraints.txt README.md LICENSE ./
COPY engine engine
COPY adapters adapters
COPY config config
RUN python -m venv /opt/tickdex && /opt/tickdex/bin/pip install --no-cache-dir --constraint constraints.txt ".[postgres]"

FROM python:3.11-slim-bookworm
RUN useradd --uid 10001 --create-home tickdex && install -d -o tickdex /workspace
COPY --from=build /opt/tickdex /opt/tickdex
# Inside a container, loopback would be out of reach. Publish the ports only where they should be seen.
ENV PATH=/opt/tickdex/bin:$PATH \
    TICKDEX_HTTP_HOST=0.0.0.0 \
    TICKDEX_MONITOR_HOST=0.0.0.0 \
    XDG_CACHE_HOME=/tmp/cache
USER tickdex
WORKDIR /workspace
EXPOSE 8000 9464
ENTRYPOINT ["tickdex"]
CMD ["run"]
