# From the project's root: docker build -f deploy/Dockerfile -t clearing .
FROM python:3.11.14-slim-bookworm

# numba keys its cache on the processor. Generic code is found, and runs, on any of this architecture.
ENV PATH=/opt/clearing/bin:$PATH \
    NUMBA_CPU_NAME=generic \
    NUMBA_CACHE_DIR=/dev/shm/kernels \
    PYTHONUNBUFFERED=1

COPY LICENSE README.md pyproject.toml /opt/source/
COPY clearing /opt/source/clearing
COPY workers /opt/source/workers
COPY deploy/entrypoint.sh /opt/entrypoint.sh

RUN python -m venv /opt/clearing \
    && pip install --no-cache-dir /opt/source \
    && NUMBA_CACHE_DIR=/opt/clearing/kernels python -c "from clearing.engine import warm_up; warm_up()" \
    && chmod -R a+rX /opt/clearing /opt/entrypoint.sh

ENV CLEARING_METRICS_HOST=0.0.0.0 \
    CLEARING_HEARTBEAT_FILE=/dev/shm/heartbeat

USER 10001:10001
EXPOSE 9464
ENTRYPOINT ["sh", "/opt/entrypoint.sh"]
CMD ["--help"]
