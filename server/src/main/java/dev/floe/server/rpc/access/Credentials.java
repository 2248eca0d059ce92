package dev.floe.server.rpc.access;

import dev.floe.internal.SecretFile;
import dev.floe.server.rpc.wire.Rpc;
import io.grpc.Metadata;
import io.grpc.StatusException;
import io.micrometer.core.instrument.Gauge;
import io.micrometer.core.instrument.MeterRegistry;
import java.io.IOException;
import java.nio.file.Path;
import java.time.Duration;
import java.time.Instant;
import java.util.ArrayList;
import java.util.List;
import java.util.Objects;
import java.util.concurrent.Executors;
import java.util.concurrent.ScheduledExecutorService;
import java.util.concurrent.TimeUnit;
import java.util.function.Predicate;
import java.util.function.Supplier;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** A server's tokens and TLS settings, which follow their files. Safe from any thread. */
public final class Credentials implements AutoCloseable {
  /**
   * PEM files.
   *
   * @param clientCa if given, callers must present a certificate that it has signed
   */
  public record TlsFiles(Path certificate, Path key, @Nullable Path clientCa) {}

  private static final Logger LOG = LoggerFactory.getLogger(Credentials.class);
  private static final Duration POLL_PERIOD = Duration.ofSeconds(1);

  private final @Nullable Reloadable<Tokens> tokens;
  private final @Nullable Reloadable<Tls> tls;
  private final List<Reloadable<?>> all;
  private final Runnable onChange;
  private final ScheduledExecutorService poller =
      Executors.newSingleThreadScheduledExecutor(Credentials::newThread);

  /**
   * Reads the files.
   *
   * @param tokensFile null to let anybody do anything
   * @param tlsFiles null for plain text
   * @param onChange runs after new files have been taken up
   * @throws IOException with a line for the operator
   */
  public Credentials(@Nullable Path tokensFile, @Nullable TlsFiles tlsFiles, Runnable onChange)
      throws IOException {
    this.tls =
        tlsFiles == null
            ? null
            : new Reloadable<>("TLS files", read(tlsFiles), Credentials::parseTls);
    this.tokens =
        tokensFile == null
            ? null
            : new Reloadable<>(
                "tokens",
                List.of(SecretFile.read("tokens file", tokensFile)),
                (files, old) -> Tokens.parse(files.get(0)));
    this.all = Stream.<Reloadable<?>>of(tokens, tls).filter(Objects::nonNull).toList();
    this.onChange = onChange;
  }

  private static List<SecretFile> read(TlsFiles paths) throws IOException {
    List<SecretFile> files = new ArrayList<>();
    files.add(SecretFile.read("TLS certificate", paths.certificate()));
    files.add(SecretFile.read("TLS key", paths.key()));
    if (paths.clientCa() != null) {
      files.add(SecretFile.read("TLS client CA", paths.clientCa()));
    }
    return files;
  }

  private static Tls parseTls(List<SecretFile> files, @Nullable Tls old) throws IOException {
    Tls parsed = new Tls(files.get(0), files.get(1), files.size() > 2 ? files.get(2) : null);
    Instant now = Instant.now();
    String why = parsed.whyInvalidAt(now);
    if (why != null) {
      String problem = files.get(0) + " " + why;
      if (old != null && old.whyInvalidAt(now) == null) {
        throw new IOException(problem);
      }
      LOG.warn("Callers may refuse this server: {}", problem);
    }
    return parsed;
  }

  private static Thread newThread(Runnable task) {
    Thread thread = new Thread(task, "floe-credentials");
    thread.setDaemon(true);
    return thread;
  }

  /** From now on, takes up changed files by itself, and reports on them. */
  public void watch(MeterRegistry meters) {
    if (tokens != null) {
      reportFailures(tokens, "tokens", meters);
    }
    if (tls != null) {
      reportFailures(tls, "tls", meters);
      Gauge.builder(
              "floe.tls.expiry.timestamp.seconds", tls, t -> t.get().expiry().getEpochSecond())
          .description("When the server's certificate chain expires, in Unix time")
          .register(meters);
    }
    if (!all.isEmpty()) {
      long millis = POLL_PERIOD.toMillis();
      var unused = poller.scheduleWithFixedDelay(this::poll, millis, millis, TimeUnit.MILLISECONDS);
    }
  }

  private static void reportFailures(Reloadable<?> files, String label, MeterRegistry meters) {
    Gauge.builder("floe.credentials.reload.failed", () -> files.hasFailed() ? 1 : 0)
        .description("1 while the files are bad, so that older ones are in use")
        .tag("files", label)
        .register(meters);
  }

  private void poll() {
    try {
      update(Reloadable::poll);
    } catch (RuntimeException | Error e) { // The executor would end the polls, and say nothing.
      LOG.error("Looking for changed credentials failed", e);
    }
  }

  /** Reads the files again, and returns once new calls go by them or the log says why not. */
  public void reload() {
    if (all.isEmpty()) {
      LOG.info("Nothing to reload: this server has neither tokens nor TLS");
    }
    update(Reloadable::reload);
  }

  private synchronized void update(Predicate<Reloadable<?>> step) {
    for (Reloadable<?> each : all) {
      if (step.test(each)) {
        onChange.run();
      }
    }
  }

  /** The newest good TLS settings, or null for plain text. */
  public @Nullable Supplier<Tls> tls() {
    return tls;
  }

  /**
   * Lets a call in, or fails with UNAUTHENTICATED or PERMISSION_DENIED.
   *
   * @param rpc null for a call that any token may make
   */
  public Permit permit(Metadata headers, @Nullable Rpc rpc) throws StatusException {
    return tokens == null ? Permit.ANYBODY : Permit.byToken(tokens, headers, rpc);
  }

  @Override
  public void close() {
    poller.shutdown();
  }
}
