package dev.floe.bench;

import dev.floe.bench.Experiments.Point;
import dev.floe.server.EngineChoice;
import dev.floe.server.cuda.CudaEngine;
import dev.floe.server.cuda.Watchdog;
import dev.floe.server.limits.Limits;
import dev.floe.server.table.Engine;
import dev.floe.server.table.EngineFaultException;
import dev.floe.server.table.EngineOptions;
import dev.floe.server.table.Geometry;
import dev.floe.server.table.LaunchListener;
import dev.floe.server.table.Scheme;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.concurrent.Callable;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Command;
import picocli.CommandLine.Option;

@Command(
    name = "paper",
    description = "Run the paper's experiments straight on the table, and write CSV and plots.")
final class Paper implements Callable<Integer> {
  /** As in the paper: buckets of 32 then have remainders of 15 bits, which just fit 16. */
  private static final int KEY_BITS_OVER_LOG_SLOTS = 10;

  private static final int ZONE_SLOTS_LOG2 = 19;
  private static final int WARM_UP_LOG_SLOTS = 19;

  @Option(names = "--engine", description = "${COMPLETION-CANDIDATES}.")
  private EngineChoice engineChoice = EngineChoice.AUTO;

  @Option(names = "--device", description = "The number of the GPU.")
  private int device;

  @Option(
      names = "--log-slots",
      description =
          "Log2 of the primary slots, 10 to 30. Default: the paper's 27 on a GPU, else 24.")
  private @Nullable Integer logSlots;

  @Option(
      names = "--rounds",
      description = "Runs with different seeds, of which the median counts.")
  private int rounds = 3;

  @Option(names = "--out", description = "The folder for the results.")
  private Path out = Path.of("target", "paper");

  @Override
  public Integer call() throws IOException {
    if (rounds < 1 || (logSlots != null && (logSlots < 10 || logSlots > 30))) {
      System.err.println("--rounds must be at least 1, and --log-slots from 10 to 30");
      return 2;
    }
    try {
      boolean onGpu;
      try (Engine engine =
          engineChoice.open(device, EngineOptions.defaults(), Watchdog.unlimited())) {
        measure(engine, Experiments.WHOLE_CALL, "engine", out);
        onGpu = engine instanceof CudaEngine;
      }
      if (onGpu) {
        // The paper has one launch for all keys, so these are as large as they can be.
        EngineOptions options = new EngineOptions(0, Limits.MAX_LAUNCH_KEYS, LaunchListener.NONE);
        try (CudaEngine engine = CudaEngine.open(device, options, Watchdog.unlimited())) {
          measure(engine, engine.newKernelTimer()::apply, "kernels alone", out.resolve("kernels"));
        }
      }
    } catch (EngineFaultException e) {
      System.err.println(e.getMessage());
      return 1;
    }
    return 0;
  }

  private void measure(Engine engine, Experiments.Timer timer, String timed, Path folder)
      throws IOException {
    Files.createDirectories(folder);
    int log = logSlots != null ? logSlots : engine instanceof CudaEngine ? 27 : 24;
    for (Geometry shape : shapes(Math.min(log - 2, WARM_UP_LOG_SLOTS), 0)) {
      Experiments.run(engine, shape, timer);
    }
    Map<Geometry, List<Point>> results = new LinkedHashMap<>();
    List<Geometry> shapes = shapes(log, 0);
    for (int round = 0; round < rounds; round++) {
      List<Geometry> seeded = shapes(log, round);
      for (int i = 0; i < shapes.size(); i++) {
        System.err.printf("Round %d of %d: %s%n", round + 1, rounds, Figures.name(shapes.get(i)));
        results
            .computeIfAbsent(shapes.get(i), shape -> new ArrayList<>())
            .addAll(Experiments.run(engine, seeded.get(i), timer));
      }
    }
    String subject = "%s %s (%s)".formatted(engine.name(), timed, engine.device());
    Figures figures = new Figures(results);
    figures.writeCsv(folder.resolve("paper.csv"));
    figures.writePlots(folder, "%s, 2^%d primary slots".formatted(subject, log));
    System.out.println("The results for the " + subject + " are in " + folder);
  }

  static List<Geometry> shapes(int logSlots, long seed) {
    int zoneBits = Math.max(0, logSlots - ZONE_SLOTS_LOG2);
    List<Geometry> shapes = new ArrayList<>();
    for (Scheme scheme : Scheme.values()) {
      for (int bucketSlots : new int[] {8, 16, 32}) {
        int buckets = (1 << (logSlots - zoneBits)) / bucketSlots;
        for (int slotBits = scheme == Scheme.ICEBERG ? 16 : 32; slotBits <= 64; slotBits *= 2) {
          shapes.add(
              Geometry.of(
                  scheme,
                  logSlots + KEY_BITS_OVER_LOG_SLOTS,
                  zoneBits,
                  bucketSlots,
                  buckets,
                  slotBits,
                  seed));
        }
      }
    }
    return shapes;
  }
}
