# Build from the project's root: docker build -f docker/Dockerfile .
FROM python:3.11-slim AS base

# Kernels are compiled for a baseline of the image's architecture, not for the build machine. So the
# image runs on any x86-64 processor with AVX2, or on any ARM64 one.
FROM base AS amd64
ENV NUMBA_CPU_NAME=x86-64-v3
FROM base AS arm64
ENV NUMBA_CPU_NAME=generic

FROM ${TARGETARCH}
ENV NUMBA_CPU_FEATURES="" \
    WARMCONE_CACHE_DIR=/var/cache/warmcone WARMCONE_DATA_DIR=/data WARMCONE_HOST=0.0.0.0

COPY pyproject.toml constraints.txt README.md LICENSE NOTICE /source/
COPY solver /source/solver
COPY service /source/service
RUN pip install --no-cache-dir -c /source/constraints.txt /source && rm -r /source \
    && useradd --uid 10001 warmcone && install -d -o warmcone /var/cache/warmcone \
    && install -d -o warmcone -m 700 /data

USER 10001
RUN warmcone compile

EXPOSE 8000
HEALTHCHECK --interval=10s --start-period=30s CMD ["python", "-c", "import os, urllib.request as u; u.build_opener(u.ProxyHandler({})).open('http://127.0.0.1:%s/readyz' % os.environ.get('WARMCONE_PORT', 8000), timeout=3)"]
CMD ["warmcone", "serve"]
