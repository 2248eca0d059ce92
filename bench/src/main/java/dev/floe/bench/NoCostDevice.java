package dev.floe.bench;

import com.google.common.collect.ObjectArrays;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.Map;

/**
 * Runs the distribution's server and CUDA engine on {@code no_cost_driver.cc}, which is built in a
 * run's scratch folder and goes with it. It stores no key, and answers PUT to every one.
 */
final class NoCostDevice {
  private static final String LIBRARY = "libcuda.so.1";

  private NoCostDevice() {}

  /** Starts a server whose device costs nothing once a set has been created. */
  static Child floeServer(Run run, String... flags) throws IOException, InterruptedException {
    Path folder = Files.createTempDirectory(run.scratch(""), "driver");
    build(run, folder.resolve(LIBRARY));
    Path switchFile = folder.resolve("self-check-passed");
    Map<String, String> environment =
        Map.of("LD_LIBRARY_PATH", folder.toString(), "FLOE_NO_COST_SWITCH", switchFile.toString());
    Child server =
        Child.floeServerOnAnyEngine(run, environment, ObjectArrays.concat("--engine=cuda", flags));
    try {
      Files.createFile(switchFile);
      return server;
    } catch (IOException e) {
      server.close();
      throw e;
    }
  }

  private static void build(Run run, Path library) throws IOException, InterruptedException {
    List<String> command =
        List.of(
            "g++",
            "-std=c++17",
            "-O1",
            "-shared",
            "-fPIC",
            "-fvisibility=hidden",
            "-Wfatal-errors",
            "-Wl,-soname," + LIBRARY,
            "-o",
            library.toString(),
            Child.property("floe.driver.source"));
    try {
      Child.lastLine(run, command);
    } catch (IOException e) {
      throw new IOException("cannot build the driver, which needs g++: " + e.getMessage(), e);
    }
  }
}
