# Build from the top of the checkout: docker build -f deploy/Dockerfile -t sojourn:0.1.0 .
FROM python:3.12-slim AS build
WORKDIR /src
COPY pyproject.toml README.md ./
COPY schemas schemas
COPY service service
COPY solvers solvers
RUN python -m venv /opt/sojourn && /opt/sojourn/bin/pip install --no-cache-dir .

FROM python:3.12-slim
COPY --from=build /opt/sojourn /opt/sojourn
ENV PATH=/opt/sojourn/bin:$PATH MPLCONFIGDIR=/tmp/matplotlib
USER 10001:10001
EXPOSE 8000
HEALTHCHECK CMD ["python", "-c", "import urllib.request as web; web.urlopen('http://127.0.0.1:8000/healthz')"]
CMD ["sojourn", "serve", "--host", "0.0.0.0", "--port", "8000"]
