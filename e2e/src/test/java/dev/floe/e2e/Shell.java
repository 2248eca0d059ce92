package dev.floe.e2e;

import static java.nio.charset.StandardCharsets.UTF_8;

import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.io.TempDir;

/** The base of tests that run shell scripts in a folder, with the launcher as {@code $floe}. */
abstract class Shell {
  @TempDir Path folder;
  private final List<Process> processes = new ArrayList<>();

  record Result(int exitCode, String out, String err) {}

  @AfterEach
  void killProcesses() {
    for (Process process : processes) {
      process.descendants().forEach(ProcessHandle::destroyForcibly);
      process.destroyForcibly().onExit().join();
    }
  }

  Process start(Map<String, String> environment, String script) throws IOException {
    ProcessBuilder builder = new ProcessBuilder("bash", "-c", script).directory(folder.toFile());
    builder.environment().keySet().removeIf(name -> name.startsWith("FLOE_"));
    builder.environment().put("JAVA_HOME", System.getProperty("java.home"));
    builder.environment().put("floe", ServerProcess.FLOE.toAbsolutePath().toString());
    builder.environment().putAll(environment);
    Process process = builder.redirectError(folder.resolve("stderr").toFile()).start();
    processes.add(process);
    return process;
  }

  Result finish(Process process) throws IOException, InterruptedException {
    String out = new String(process.getInputStream().readAllBytes(), UTF_8);
    return new Result(process.waitFor(), out, Files.readString(folder.resolve("stderr")));
  }

  Result run(String script) throws IOException, InterruptedException {
    return finish(start(Map.of(), script));
  }
}
