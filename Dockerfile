# Any base with Python 3.11 or later, and its venv module.
ARG BASE=docker.io/library/python:3.12-slim

FROM ${BASE} AS build
# Kernels compiled for this processor family run on any node of it. On ARM, give CPU=generic.
ARG CPU=x86-64-v3
# With 1, packages come from build/wheels alone.
ARG PIP_NO_INDEX=0
COPY . /source
RUN python3 -m venv /opt/o3cdr \
 && /opt/o3cdr/bin/pip install --no-cache-dir --find-links /source/build/wheels \
        --constraint /source/constraints.txt /source
# numba ties its cache to the sources' times, and image layers keep whole seconds only.
RUN find /opt/o3cdr/lib/*/site-packages/o3cdr -name '*.py' -exec touch -d @1700000000 {} + \
 && /opt/o3cdr/bin/python -m compileall -qf /opt/o3cdr/lib/*/site-packages/o3cdr \
 && NUMBA_CPU_NAME="${CPU}" NUMBA_CPU_FEATURES="" NUMBA_CACHE_DIR=/opt/o3cdr/kernels \
        /opt/o3cdr/bin/python -m o3cdr.service.compile_kernels \
 && install -m 755 /source/deploy/image/entrypoint /opt/o3cdr/bin/ \
 && chmod -R a+rX /opt/o3cdr

FROM ${BASE}
ARG CPU=x86-64-v3
COPY --from=build /opt/o3cdr /opt/o3cdr
# Only /tmp needs to be writable.
ENV PATH=/opt/o3cdr/bin:/usr/local/bin:/usr/bin:/bin \
    HOME=/tmp \
    MALLOC_ARENA_MAX=1 \
    MALLOC_MMAP_THRESHOLD_=33554432 \
    MALLOC_TRIM_THRESHOLD_=268435456 \
    NUMBA_CACHE_DIR=/tmp/kernels \
    NUMBA_CPU_NAME=${CPU} \
    NUMBA_CPU_FEATURES="" \
    OMP_NUM_THREADS=1 \
    OPENBLAS_NUM_THREADS=1
USER 10001:10001
WORKDIR /tmp
ENTRYPOINT ["/opt/o3cdr/bin/entrypoint"]
CMD ["o3cdr", "--help"]
