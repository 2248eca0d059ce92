package dev.floe.server;

import com.google.common.base.Throwables;
import com.google.common.net.HostAndPort;
import com.google.common.net.InetAddresses;
import dev.floe.server.cpu.CpuEngine;
import dev.floe.server.cpu.WarmUp;
import dev.floe.server.cuda.Watchdog;
import dev.floe.server.limits.Heap;
import dev.floe.server.limits.NoMemoryException;
import dev.floe.server.limits.RefusedException;
import dev.floe.server.metrics.MetricsEndpoint;
import dev.floe.server.rpc.RpcServer;
import dev.floe.server.sets.SetStore;
import dev.floe.server.storage.FolderState;
import dev.floe.server.table.Engine;
import dev.floe.server.table.EngineFaultException;
import dev.floe.server.table.EngineOptions;
import io.grpc.Channel;
import io.grpc.ManagedChannel;
import io.grpc.inprocess.InProcessChannelBuilder;
import io.micrometer.core.instrument.Gauge;
import io.micrometer.core.instrument.MeterRegistry;
import io.micrometer.core.instrument.composite.CompositeMeterRegistry;
import java.io.IOException;
import java.net.BindException;
import java.net.InetSocketAddress;
import java.time.Duration;
import java.util.Deque;
import java.util.Objects;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.CompletionStage;
import java.util.concurrent.ConcurrentLinkedDeque;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.atomic.AtomicInteger;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** A running server: an engine, the sets on it, and the RPCs in front of them. */
public final class FloeServer implements AutoCloseable {
  private static final Logger LOG = LoggerFactory.getLogger(FloeServer.class);
  private static final AtomicInteger EMBEDDED_COUNT = new AtomicInteger();

  /** How long after a fault a start or a close is still waited for. */
  private static final Duration PATIENCE_AFTER_FAULT = Duration.ofSeconds(3);

  private final ServerOptions options;
  private final Heap heap;
  private final CompletableFuture<Throwable> fault = new CompletableFuture<>();

  /** What has been opened so far, in the order to close it. */
  private final Deque<Runnable> closers = new ConcurrentLinkedDeque<>();

  private boolean onCpu;
  private int port = -1;
  private FolderState folderState = FolderState.NONE;
  private @Nullable MetricsEndpoint metrics;
  private @Nullable Channel channel;
  private Runnable reloadCredentials = () -> {};

  @FunctionalInterface
  private interface Step {
    void run(FloeServer server) throws IOException;
  }

  private FloeServer(ServerOptions options) {
    this.options = options;
    this.heap = options.sets().newHeapBudget();
  }

  /**
   * Starts a server on the network, and returns once it takes requests. It listens first, so while
   * the engine starts and the data is recovered, health is NOT_SERVING and calls are UNAVAILABLE.
   *
   * @throws IOException with a line for the operator, whatever kept it from starting
   */
  public static FloeServer start(ServerOptions options) throws IOException {
    return launch(options, FloeServer::listen);
  }

  /**
   * Starts a server that is reached only through its {@link #channel}, with no socket, metrics or
   * health service.
   *
   * @throws IOException with a line for the user, whatever kept it from starting
   */
  public static FloeServer embedded(ServerOptions options) throws IOException {
    return launch(options, FloeServer::embed);
  }

  private static FloeServer launch(ServerOptions options, Step start) throws IOException {
    FloeServer server = new FloeServer(options);
    Throwable failure = server.attempt("floe-start", start);
    if (failure == null) {
      return server;
    }
    server.close();
    if (failure instanceof EngineFaultException
        || failure instanceof NoMemoryException
        || failure instanceof RefusedException
        || failure instanceof IllegalArgumentException) {
      throw new IOException(failure.getMessage(), failure);
    }
    Throwables.throwIfUnchecked(failure);
    throw (IOException) failure;
  }

  /**
   * Takes a step on another thread, and returns what it threw. A device or a disk that has failed
   * may hold that thread for ever, so after a fault it is left behind, and the fault is returned.
   */
  private @Nullable Throwable attempt(String threadName, Step step) {
    CompletableFuture<@Nullable Throwable> ended = new CompletableFuture<>();
    Runnable run =
        () -> {
          try {
            step.run(this);
            ended.complete(null);
          } catch (IOException | RuntimeException | Error e) {
            ended.complete(e);
          }
        };
    Thread thread = new Thread(run, threadName);
    thread.setDaemon(true);
    thread.start();
    var unused =
        fault.thenAccept(
            cause ->
                ended.completeOnTimeout(
                    cause, PATIENCE_AFTER_FAULT.toMillis(), TimeUnit.MILLISECONDS));
    return ended.join();
  }

  /** The version of this build. */
  public static String version() {
    return Objects.requireNonNullElse(
        FloeServer.class.getPackage().getImplementationVersion(), "unpackaged");
  }

  private void listen() throws IOException {
    MeterRegistry meters = startMetrics();
    RpcServer rpc;
    try {
      rpc = RpcServer.listen(options.listen(), options.rpc(), heap, meters);
    } catch (BindException e) {
      throw cannotListen(options.listen(), "--listen", e);
    }
    closers.push(rpc::close);
    port = rpc.port();
    reloadCredentials = rpc::reloadCredentials;
    options.warnings().forEach(LOG::warn);
    serve(rpc, meters);
    if (onCpu) {
      WarmUp.start();
    }
    if (options.metricsListen() != null) {
      LOG.info("Metrics are at http://{}/metrics", spell(options.metricsListen(), metricsPort()));
    }
    String security = options.rpc().tls() == null ? "without TLS" : "with TLS";
    LOG.info("Floe {} is serving on {} {}", version(), spell(options.listen(), port), security);
  }

  private MeterRegistry startMetrics() throws IOException {
    InetSocketAddress address = options.metricsListen();
    if (address == null) {
      return noMeters();
    }
    try {
      metrics = MetricsEndpoint.start(address);
      closers.push(metrics::close);
      return metrics.registry();
    } catch (IOException e) {
      throw cannotListen(address, "--metrics-listen", e);
    }
  }

  private void embed() throws IOException {
    String name = "floe-" + EMBEDDED_COUNT.incrementAndGet();
    MeterRegistry meters = noMeters();
    RpcServer rpc = RpcServer.inProcess(name, options.rpc(), heap, meters);
    closers.push(rpc::close);
    ManagedChannel inProcess = InProcessChannelBuilder.forName(name).build();
    closers.push(inProcess::shutdownNow);
    channel = inProcess;
    serve(rpc, meters);
  }

  private void serve(RpcServer rpc, MeterRegistry meters) throws IOException {
    EngineOptions engineOptions =
        new EngineOptions(
            options.maxMemoryBytes(),
            options.sets().maxBatchKeys(),
            SetStore.launchListener(meters),
            heap);
    Watchdog watchdog = new Watchdog(options.engineTimeout(), cause -> onFault(rpc, cause));
    Engine engine = options.engine().open(options.device(), engineOptions, watchdog);
    closers.push(engine::close);
    if (fault.isDone()) { // The GPU came back too late, and the CPU must not take its place now.
      throw new EngineFaultException(String.valueOf(fault.join().getMessage()));
    }
    onCpu = engine instanceof CpuEngine;
    Gauge.builder("floe.server.info", () -> 1)
        .description("Always 1; the labels say what is running")
        .tags("version", version(), "engine", engine.name(), "device", engine.device())
        .register(meters);
    SetStore sets =
        SetStore.open(engine, heap, options.sets(), meters, cause -> onFault(rpc, cause));
    closers.push(sets::close);
    folderState = sets.folderState();
    if (metrics != null) {
      metrics.append(sets::writeMeters);
    }
    closers.push(() -> rpc.drain(options.drainTimeout()));
    closers.push(sets::stopDelaying);
    rpc.serve(
        sets,
        new RpcServer.About(
            version(),
            engine.name(),
            engine.device(),
            options.sets().dataDir() != null,
            options.sets().retryWindow()));
  }

  private void onFault(RpcServer rpc, Throwable cause) {
    try {
      rpc.fail(cause);
      LOG.error("No more requests are served after this fault", cause);
    } finally {
      fault.complete(cause);
    }
  }

  private static MeterRegistry noMeters() {
    return new CompositeMeterRegistry(); // With no members, its meters do nothing.
  }

  private static IOException cannotListen(InetSocketAddress address, String flag, IOException e) {
    return new IOException(
        "cannot listen on %s: %s; choose another address with %s"
            .formatted(spell(address, address.getPort()), e.getMessage(), flag),
        e);
  }

  private static String spell(InetSocketAddress address, int port) {
    String host = InetAddresses.toAddrString(address.getAddress());
    return HostAndPort.fromParts(host, port).toString();
  }

  /** The gRPC port, or -1 if embedded. */
  public int port() {
    return port;
  }

  /** The port of {@code /metrics}, or -1 if there is none. */
  public int metricsPort() {
    return metrics == null ? -1 : metrics.port();
  }

  /**
   * Takes up changed token and TLS files now, where it would by itself in a moment. If they are
   * bad, it keeps the old ones and logs why.
   */
  public void reloadCredentials() {
    reloadCredentials.run();
  }

  /** Whether the data folder had none of Floe's files before this start. */
  public boolean folderWasEmpty() {
    return folderState.empty();
  }

  /** What a crash had left unfinished in the data folder, in words; null if nothing. */
  public @Nullable String tornTail() {
    return folderState.tornTail();
  }

  /** The way to an {@linkplain #embedded embedded} server. It closes with the server. */
  public Channel channel() {
    return Objects.requireNonNull(channel, "only an embedded server has a channel");
  }

  /**
   * Completes at a fault of the device or the disk. From then on calls are UNAVAILABLE and health
   * is NOT_SERVING, and the owner should close the server, from another thread, and exit.
   */
  public CompletionStage<Throwable> fault() {
    return fault.minimalCompletionStage();
  }

  /**
   * Stops taking calls, lets the open ones finish, and frees everything. After a fault it returns
   * within a few seconds, and leaves what it could not free to the end of the process.
   */
  @Override
  public synchronized void close() {
    Throwable failure = attempt("floe-close", FloeServer::closeAll);
    if (failure != null && !fault.isDone()) {
      Throwables.throwIfUnchecked(failure);
    }
  }

  private void closeAll() {
    for (Runnable closer = closers.poll(); closer != null; closer = closers.poll()) {
      try {
        closer.run();
      } catch (EngineFaultException e) {
        LOG.debug("The engine could not be closed", e); // After a fault, every driver call fails.
      }
    }
  }
}
