package dev.floe.bench;

import java.nio.file.Path;
import java.util.List;
import java.util.concurrent.Callable;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Command;
import picocli.CommandLine.Option;
import picocli.CommandLine.Parameters;

@Command(name = "compare", description = "Run Floe beside its peers, and print the ratios.")
final class Compare implements Callable<Integer> {
  enum Suite {
    TABLE,
    GROWTH,
    EXPIRY,
    VALUES,
    WIRE,
    HOST,
    CALLS,
    REDIS,
    PYTHON,
    DURABLE,
    BACKUP,
    DEDUPE,
    COUNT
  }

  @Parameters(paramLabel = "SUITE", description = "Any of ${COMPLETION-CANDIDATES}.")
  private List<Suite> suites = List.of(Suite.values());

  @Option(
      names = "--rounds",
      description =
          "Timed runs of each side, or about twice as many if they are short. The median counts.")
  private int rounds = 5;

  @Option(names = "--scale", description = "A factor on the numbers of keys, for a quick look.")
  private double scale = 1;

  @Option(names = "--work-dir", description = "Where data folders and input files go for a while.")
  private Path workDir = Path.of(System.getProperty("java.io.tmpdir"));

  @Option(
      names = "--release",
      paramLabel = "DIR",
      description =
          "A checkout of release 0.1.0 in which bench/run has run. The table suite then also checks"
              + " that narrow keys are no slower than there.")
  private @Nullable Path release;

  @Override
  public Integer call() throws Exception {
    if (rounds < 1 || scale < 0.001 || scale > 4) {
      System.err.println("--rounds must be at least 1, and --scale from 0.001 to 4");
      return 2;
    }
    if (release != null) {
      TableSuite.releaseClassPath(release); // Fails now, and not after minutes.
    }
    try (Run run = new Run(rounds, scale, workDir)) {
      run.printHeader();
      for (Suite suite : suites) {
        switch (suite) {
          case TABLE -> TableSuite.run(run, release);
          case GROWTH -> GrowthSuite.run(run);
          case EXPIRY -> ExpirySuite.run(run);
          case VALUES -> ValuesSuite.run(run);
          case WIRE -> WireSuite.besideNoWork(run);
          case HOST -> HostSuite.run(run);
          case CALLS -> SmallCallsSuite.run(run);
          case REDIS -> RedisSuite.run(run);
          case PYTHON -> PythonSuite.run(run);
          case DURABLE -> DurableSuite.run(run);
          case BACKUP -> BackupSuite.run(run);
          case DEDUPE -> DedupeSuite.run(run);
          case COUNT -> CountSuite.run(run);
        }
      }
    }
    return 0;
  }
}
