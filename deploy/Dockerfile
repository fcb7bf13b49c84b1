# From the top of a clone: docker build -f deploy/Dockerfile -t sparseswarm .
FROM python:3.11-slim

RUN --mount=target=/source,rw pip install --no-cache-dir -c /source/constraints.txt /source

# The kernels are compiled once, here. Any user may add to the cache, as another processor needs its own.
ENV NUMBA_CACHE_DIR=/var/cache/sparseswarm MPLCONFIGDIR=/tmp/matplotlib PYTHONUNBUFFERED=1
RUN cd "$(mktemp -d)" && sparseswarm init && sparseswarm check mission.toml \
    && chmod -R a+rwX /var/cache/sparseswarm && rm -rf /tmp/*

RUN useradd --create-home sparseswarm
USER sparseswarm
WORKDIR /home/sparseswarm
CMD ["sparseswarm", "--help"]
