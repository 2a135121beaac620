# Build from the top of the checkout: docker build -f deploy/Dockerfile -t sojourn:0.1.0 .
FROM python:3.12-slim AS build
WORKDIR /src
COPY pyproject.toml README.md ./
COPY schemas schemas
COPY service service
COPY solvers solvers
# The simulator and the readers are compiled here, for any processor. Their cache goes by the times of the sources,
# and a layer keeps only whole seconds of those.
ENV NUMBA_CPU_NAME=generic
RUN python -m venv /opt/sojourn && /opt/sojourn/bin/pip install --no-cache-dir . \
    && find /opt/sojourn \( -path '*/solvers/simulation/*.py' -o -path '*/service/worker/traces/*.py' \) \
        -exec touch -t 202001010000 {} + \
    && /opt/sojourn/bin/python -I -m service.worker.prepare

FROM python:3.12-slim
COPY --from=build /opt/sojourn /opt/sojourn
ENV PATH=/opt/sojourn/bin:$PATH MPLCONFIGDIR=/tmp/matplotlib NUMBA_CPU_NAME=generic
USER 10001:10001
EXPOSE 8000
HEALTHCHECK CMD ["python", "-c", "import urllib.request as web; web.urlopen('http://127.0.0.1:8000/healthz')"]
CMD ["sojourn", "serve", "--host", "0.0.0.0", "--port", "8000"]
