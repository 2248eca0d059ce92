package dev.floe.bench;

import static java.nio.charset.StandardCharsets.UTF_8;

import com.google.common.collect.ObjectArrays;
import java.io.IOException;
import java.lang.management.ManagementFactory;
import java.net.InetAddress;
import java.net.ServerSocket;
import java.nio.file.DirectoryStream;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.concurrent.TimeUnit;

/** A process that a benchmark has started. Closing it kills it. */
final class Child implements AutoCloseable {
  private static final long START_NANOS = TimeUnit.MINUTES.toNanos(5);

  private final String program;
  private final Process process;
  private final Path log;
  private final int port;

  private Child(ProcessBuilder command, int port, Path log) throws IOException {
    this.program = command.command().get(0);
    this.process = command.redirectErrorStream(true).redirectOutput(log.toFile()).start();
    this.log = log;
    this.port = port;
  }

  /** The {@code floe} command of the distribution. */
  static String floe() {
    return Path.of(property("floe.home"), "bin", "floe").toString();
  }

  /** A system property that {@code bench/run} sets. */
  static String property(String name) {
    return Objects.requireNonNull(System.getProperty(name), "start this with bench/run");
  }

  /** The command that runs a class of this module in a JVM with this one's flags. */
  static List<String> java(Class<?> main, Object... args) {
    List<String> command = java(ownFlags(), System.getProperty("java.class.path"), main.getName());
    for (Object arg : args) {
      command.add(arg.toString());
    }
    return command;
  }

  /** The command that runs any class, to which arguments can be added. */
  static List<String> java(List<String> flags, String classPath, String main) {
    List<String> command = new ArrayList<>();
    command.add(Path.of(System.getProperty("java.home"), "bin", "java").toString());
    command.addAll(flags);
    command.addAll(List.of("-cp", classPath, main));
    return command;
  }

  static List<String> ownFlags() {
    return ManagementFactory.getRuntimeMXBean().getInputArguments();
  }

  static int freePort() throws IOException {
    try (ServerSocket socket = new ServerSocket(0, 1, InetAddress.getLoopbackAddress())) {
      return socket.getLocalPort();
    }
  }

  /** Starts {@code floe serve} on the CPU engine. */
  static Child floeServer(Run run, String... flags) throws IOException, InterruptedException {
    return floeServerOnAnyEngine(
        run, ObjectArrays.concat(new String[] {"--engine", "cpu"}, flags, String.class));
  }

  /** Starts {@code floe serve} with no other flags than these and its ports. */
  static Child floeServerOnAnyEngine(Run run, String... flags)
      throws IOException, InterruptedException {
    return floeServerOnAnyEngine(run, Map.of(), flags);
  }

  /** The same with more variables in its environment. */
  static Child floeServerOnAnyEngine(Run run, Map<String, String> environment, String... flags)
      throws IOException, InterruptedException {
    int port = freePort();
    List<String> command = new ArrayList<>(List.of(floe(), "serve"));
    command.addAll(List.of("--listen", "127.0.0.1:" + port, "--metrics-listen", "127.0.0.1:0"));
    command.addAll(List.of(flags));
    ProcessBuilder builder = new ProcessBuilder(command);
    builder.environment().putAll(environment);
    return server(run, builder, port, "is serving on");
  }

  /** Starts a server, and returns once its output has the words {@code ready}. */
  static Child server(Run run, List<String> command, int port, String ready)
      throws IOException, InterruptedException {
    return server(run, new ProcessBuilder(command), port, ready);
  }

  private static Child server(Run run, ProcessBuilder command, int port, String ready)
      throws IOException, InterruptedException {
    Child child = new Child(command, port, run.scratch(port + ".log"));
    long start = System.nanoTime();
    while (!child.output().contains(ready)) {
      if (child.process.waitFor(5, TimeUnit.MILLISECONDS)
          || System.nanoTime() - start > START_NANOS) {
        child.close();
        throw new IOException(child.program + " did not start: " + child.output());
      }
    }
    return child;
  }

  /** Runs a command to its end, and returns the last line of its output. */
  static String lastLine(Run run, List<String> command) throws IOException, InterruptedException {
    try (Child child = new Child(new ProcessBuilder(command), 0, run.scratch("command.log"))) {
      return child.finish();
    }
  }

  /** A size that Linux gives in a process's status, such as VmRSS. */
  static long statusBytes(ProcessHandle process, String field) throws IOException {
    Path status = Path.of("/proc", Long.toString(process.pid()), "status");
    for (String line : Files.readAllLines(status)) {
      if (line.startsWith(field + ":")) {
        return Long.parseLong(line.replaceAll("\\D", "")) << 10;
      }
    }
    throw new IOException(status + " has no " + field);
  }

  /** Ends the process's input, waits for it to end, and returns the last line of its output. */
  String finish() throws IOException, InterruptedException {
    process.getOutputStream().close();
    if (process.waitFor() != 0) {
      throw new IOException(program + " failed: " + output());
    }
    String output = output().strip();
    return output.substring(output.lastIndexOf('\n') + 1);
  }

  long peakResidentBytes() throws IOException {
    return statusBytes(process.toHandle(), "VmHWM");
  }

  /** The CPU time so far of the threads of each name, which Linux cuts to 15 characters. */
  Map<String, Long> threadNanos() throws IOException {
    Map<String, Long> nanos = new HashMap<>();
    try (DirectoryStream<Path> threads =
        Files.newDirectoryStream(Path.of("/proc", Long.toString(process.pid()), "task"))) {
      for (Path thread : threads) {
        try {
          String running = Files.readString(thread.resolve("schedstat")).split(" ", -1)[0];
          nanos.merge(Files.readString(thread.resolve("comm")), Long.parseLong(running), Long::sum);
        } catch (IOException e) {
          // The thread has just ended.
        }
      }
    }
    return nanos;
  }

  int port() {
    return port;
  }

  String address() {
    return "127.0.0.1:" + port;
  }

  String output() throws IOException {
    return new String(Files.readAllBytes(log), UTF_8);
  }

  @Override
  public void close() {
    process.destroyForcibly().onExit().join();
  }
}
