package dev.floe.e2e;

import static java.nio.charset.StandardCharsets.UTF_8;
import static org.awaitility.Awaitility.await;

import dev.floe.server.Metrics;
import io.grpc.Grpc;
import io.grpc.InsecureChannelCredentials;
import io.grpc.ManagedChannel;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.concurrent.CopyOnWriteArrayList;
import java.util.concurrent.TimeUnit;
import java.util.regex.Matcher;
import java.util.regex.Pattern;

/**
 * A real {@code floe serve} from the distribution. Unless flags or variables say otherwise, it runs
 * the CPU engine on free ports of loopback. Closing it kills it.
 */
public final class ServerProcess implements AutoCloseable {
  /** The distribution's launcher. */
  public static final Path FLOE =
      Path.of(System.getProperty("floe.root", ".."), "cli/target/floe/bin/floe");

  private static final Duration PATIENCE = Duration.ofMinutes(2);
  private static final Pattern SERVING = Pattern.compile("is serving on \\S+:(\\d+) ");
  private static final Pattern METRICS = Pattern.compile("http://\\S+:(\\d+)/metrics");

  private final Map<String, String> environment;
  private final List<String> flags;
  private final Path log;
  private final Process process;
  private final List<ManagedChannel> channels = new CopyOnWriteArrayList<>();
  private volatile String finalLog;

  private ServerProcess(Map<String, String> environment, List<String> flags) throws IOException {
    this.environment = environment;
    this.flags = flags;
    this.log = Files.createTempFile("floe-serve", ".log");
    List<String> command = new ArrayList<>(List.of(FLOE.toString(), "serve"));
    command.addAll(flags);
    ProcessBuilder builder = new ProcessBuilder(command);
    Map<String, String> variables = builder.environment();
    variables.keySet().removeIf(name -> name.startsWith("FLOE_"));
    variables.put("JAVA_HOME", System.getProperty("java.home"));
    variables.put("FLOE_JAVA_OPTS", "-Xmx1g");
    variables.put("FLOE_LISTEN", "127.0.0.1:0");
    variables.put("FLOE_METRICS_LISTEN", "127.0.0.1:0");
    variables.put("FLOE_ENGINE", "cpu");
    variables.putAll(environment);
    this.process = builder.redirectErrorStream(true).redirectOutput(log.toFile()).start();
  }

  /** Starts a server and waits until it serves. */
  public static ServerProcess start(String... flags) {
    return start(Map.of(), flags);
  }

  /** The same, with more environment variables, such as FLOE_JAVA_OPTS. */
  public static ServerProcess start(Map<String, String> environment, String... flags) {
    return launch(environment, flags).awaitServing();
  }

  /** Starts a server without waiting: to start several at once, or one that is meant to fail. */
  public static ServerProcess launch(Map<String, String> environment, String... flags) {
    try {
      return new ServerProcess(environment, List.of(flags));
    } catch (IOException e) {
      throw new UncheckedIOException(e);
    }
  }

  /** Waits until the server serves, and fails with its log if it exits first. */
  public ServerProcess awaitServing() {
    try {
      await()
          .atMost(PATIENCE)
          .pollInterval(Duration.ofMillis(20))
          .until(() -> !process.isAlive() || SERVING.matcher(log()).find());
      var unused = port();
      return this;
    } catch (RuntimeException | AssertionError e) {
      close();
      throw e;
    }
  }

  /** Kills this server if it still runs, and starts another like it on the same port. */
  public ServerProcess restart() {
    Map<String, String> samePort = new HashMap<>(environment);
    samePort.put("FLOE_LISTEN", address());
    close();
    return start(samePort, flags.toArray(String[]::new));
  }

  public int port() {
    return logged(SERVING);
  }

  public int metricsPort() {
    return logged(METRICS);
  }

  /** HOST:PORT, as clients take it. */
  public String address() {
    return "127.0.0.1:" + port();
  }

  public long pid() {
    return process.pid();
  }

  public boolean isAlive() {
    return process.isAlive();
  }

  /** A new plain-text connection, which is closed with this object. */
  public ManagedChannel newChannel() {
    ManagedChannel channel =
        Grpc.newChannelBuilderForAddress("127.0.0.1", port(), InsecureChannelCredentials.create())
            .build();
    channels.add(channel);
    return channel;
  }

  /** Scrapes {@code /metrics}. */
  public Metrics metrics() {
    return Metrics.scrape(metricsPort());
  }

  /** All that the process has written so far. */
  public String log() {
    try {
      return finalLog != null ? finalLog : new String(Files.readAllBytes(log), UTF_8);
    } catch (IOException e) {
      throw new UncheckedIOException(e);
    }
  }

  /** Sends SIGTERM and does not wait. */
  public void terminate() {
    process.destroy();
  }

  /** Sends SIGTERM and returns the exit code. */
  public int stop() {
    terminate();
    return awaitExit();
  }

  /** Sends SIGKILL and waits for the process to go. */
  public void kill() {
    process.destroyForcibly().onExit().join();
  }

  /** Waits for the process to end by itself, and returns the exit code. */
  public int awaitExit() {
    return process.onExit().orTimeout(PATIENCE.toSeconds(), TimeUnit.SECONDS).join().exitValue();
  }

  private int logged(Pattern pattern) {
    String text = log();
    Matcher line = pattern.matcher(text);
    if (!line.find()) {
      throw new AssertionError("the server's log lacks \"" + pattern + "\":\n" + text);
    }
    return Integer.parseInt(line.group(1));
  }

  @Override
  public void close() {
    channels.forEach(ManagedChannel::shutdownNow);
    kill();
    finalLog = log();
    try {
      Files.deleteIfExists(log);
    } catch (IOException e) {
      throw new UncheckedIOException(e);
    }
  }
}
