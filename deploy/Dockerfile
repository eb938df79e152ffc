# The Debian package in a container. From the repository's root:
#
#   make deb && docker build -f deploy/Dockerfile -t tuckerd build/deb
#   docker run -p 8420:8420 -v tuckerd:/var/lib/tuckerd -v "$PWD/tokens:/etc/tuckerd/tokens:ro" tuckerd
FROM debian:12-slim

COPY tuckerd_*.deb /tmp/
RUN apt-get update \
    && apt-get install --yes --no-install-recommends \
        curl libopenblas0-openmp systemd-standalone-sysusers /tmp/tuckerd_*.deb \
    && rm -rf /tmp/*.deb /var/lib/apt/lists/* \
    && install -d -o tuckerd -g tuckerd -m 700 /var/lib/tuckerd

# The entrypoint starts as root to read mounted secrets, and runs the daemon as the user tuckerd.
COPY entrypoint healthcheck /usr/local/libexec/tuckerd/
ENV TUCKERD_DB=/var/lib/tuckerd/tuckerd.db \
    TUCKERD_LISTEN=0.0.0.0:8420 \
    TUCKERD_TOKENS=/etc/tuckerd/tokens
VOLUME /var/lib/tuckerd
EXPOSE 8420
HEALTHCHECK CMD ["/usr/local/libexec/tuckerd/healthcheck"]
ENTRYPOINT ["/usr/local/libexec/tuckerd/entrypoint"]
