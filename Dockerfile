# Floe's image. It holds no CUDA toolkit: the NVIDIA container runtime supplies the driver, which
# compiles the kernels at start. Without a GPU the same image serves from the CPU.

# Any base with Maven 3.8 and JDK 17, and any base with glibc, libstdc++ and a JRE 17, or later ones.
ARG BUILD_IMAGE=maven:3.9-eclipse-temurin-17
ARG RUNTIME_IMAGE=eclipse-temurin:17-jre-noble

FROM ${BUILD_IMAGE} AS build
WORKDIR /src
COPY . .
RUN --mount=type=cache,target=/root/.m2 \
    mvn --batch-mode --no-transfer-progress -Dquick -Dmaven.test.skip -pl cli -am package \
    && chmod -R a+rX cli/target/floe
# Netty would unpack its epoll and TLS libraries to /tmp at each start, and where that is read-only
# or noexec, fall back to slower Java code.
WORKDIR /netty
RUN jar --extract --file /src/cli/target/floe/lib/*grpc-netty-shaded-*.jar META-INF/native \
    && mkdir lib && cp META-INF/native/*"$(uname -m | sed s/aarch/aarch_/)".so lib

FROM ${RUNTIME_IMAGE}
LABEL org.opencontainers.image.title="Floe" \
      org.opencontainers.image.description="Exact sets of billions of keys in GPU memory, over gRPC"
RUN groupadd --gid 10001 floe \
    && useradd --uid 10001 --gid floe --home-dir /var/lib/floe --shell /usr/sbin/nologin floe \
    && install -d -o floe -g floe -m 750 /var/lib/floe \
    && ln -s /opt/floe/bin/floe /usr/local/bin/floe
# This folder is on the JVM's default library path.
COPY --from=build /netty/lib /usr/java/packages/lib
COPY --from=build /src/cli/target/floe /opt/floe

# NVIDIA_VISIBLE_DEVICES is left to the runtime: set here, it would show a container every GPU of
# a host whose default runtime is NVIDIA's. HOME puts the driver's kernel cache on the volume.
# GKE mounts the driver at /usr/local/nvidia, and leaves it to the image to look there.
ENV NVIDIA_DRIVER_CAPABILITIES=compute,utility \
    LD_LIBRARY_PATH=/usr/local/nvidia/lib64 \
    HOME=/var/lib/floe \
    FLOE_DATA_DIR=/var/lib/floe/data \
    FLOE_LISTEN=0.0.0.0:50051 \
    FLOE_METRICS_LISTEN=0.0.0.0:9464

# A number, so that Kubernetes can verify runAsNonRoot.
USER 10001:10001
WORKDIR /var/lib/floe
VOLUME /var/lib/floe
EXPOSE 50051 9464

# The check is a second JVM, which must not take the server's flags. The start period is for
# recovery, and ends at the first success.
HEALTHCHECK --interval=30s --timeout=20s --start-period=1h --retries=3 \
    CMD ["env", "FLOE_JAVA_OPTS=-Xmx64m -XX:TieredStopAtLevel=1", "floe", "health"]

# The launcher sizes the heap from the container's limit and execs the JVM, so SIGTERM reaches it.
ENTRYPOINT ["floe"]
CMD ["serve"]
