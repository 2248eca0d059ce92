package dev.floe.bench;

import static java.nio.charset.StandardCharsets.UTF_8;

import java.io.IOException;
import java.lang.management.ManagementFactory;
import java.net.InetAddress;
import java.net.ServerSocket;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.Objects;
import java.util.concurrent.TimeUnit;

/** A process that a benchmark has started. Closing it kills it. */
final class Child implements AutoCloseable {
  private static final long START_NANOS = TimeUnit.MINUTES.toNanos(5);

  private final Process process;
  private final Path log;
  private final int port;

  private Child(List<String> command, int port, Path log) throws IOException {
    this.process =
        new ProcessBuilder(command).redirectErrorStream(true).redirectOutput(log.toFile()).start();
    this.log = log;
    this.port = port;
  }

  /** The {@code floe} command of the distribution. */
  static String floe() {
    String home =
        Objects.requireNonNull(System.getProperty("floe.home"), "start this with bench/run");
    return Path.of(home, "bin", "floe").toString();
  }

  /** The command that runs a class of this module in a JVM with this one's flags. */
  static List<String> java(Class<?> main, Object... args) {
    List<String> command = new ArrayList<>();
    command.add(Path.of(System.getProperty("java.home"), "bin", "java").toString());
    command.addAll(ManagementFactory.getRuntimeMXBean().getInputArguments());
    command.addAll(List.of("-cp", System.getProperty("java.class.path"), main.getName()));
    for (Object arg : args) {
      command.add(arg.toString());
    }
    return command;
  }

  static int freePort() throws IOException {
    try (ServerSocket socket = new ServerSocket(0, 1, InetAddress.getLoopbackAddress())) {
      return socket.getLocalPort();
    }
  }

  /** Starts {@code floe serve} on the CPU engine. */
  static Child floeServer(Run run, String... flags) throws IOException, InterruptedException {
    int port = freePort();
    List<String> command = new ArrayList<>(List.of(floe(), "serve", "--engine", "cpu"));
    command.addAll(List.of("--listen", "127.0.0.1:" + port, "--metrics-listen", "127.0.0.1:0"));
    command.addAll(List.of(flags));
    return server(run, command, port, "is serving on");
  }

  /** Starts a server, and returns once its output has the words {@code ready}. */
  static Child server(Run run, List<String> command, int port, String ready)
      throws IOException, InterruptedException {
    Child child = new Child(command, port, run.scratch(port + ".log"));
    long start = System.nanoTime();
    while (!child.output().contains(ready)) {
      if (child.process.waitFor(5, TimeUnit.MILLISECONDS)
          || System.nanoTime() - start > START_NANOS) {
        child.close();
        throw new IOException(command.get(0) + " did not start: " + child.output());
      }
    }
    return child;
  }

  /** Runs a command to its end, and returns the last line of its output. */
  static String lastLine(Run run, List<String> command) throws IOException, InterruptedException {
    try (Child child = new Child(command, 0, run.scratch("command.log"))) {
      if (child.process.waitFor() != 0) {
        throw new IOException(command.get(0) + " failed: " + child.output());
      }
      String output = child.output().strip();
      return output.substring(output.lastIndexOf('\n') + 1);
    }
  }

  int port() {
    return port;
  }

  String address() {
    return "127.0.0.1:" + port;
  }

  private String output() throws IOException {
    return new String(Files.readAllBytes(log), UTF_8);
  }

  @Override
  public void close() {
    process.destroyForcibly().onExit().join();
  }
}
