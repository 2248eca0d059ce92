package dev.floe.cli.command.server;

import dev.floe.cli.command.RootCommand;
import dev.floe.cli.console.CliException;
import dev.floe.cli.console.ExitCode;
import dev.floe.cli.console.Formats;
import dev.floe.cli.options.EngineTimeout;
import dev.floe.cli.options.Quantities;
import dev.floe.server.CardCheck;
import dev.floe.server.FloeServer;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.Map;
import java.util.concurrent.Callable;
import java.util.stream.Collectors;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Command;
import picocli.CommandLine.Option;
import picocli.CommandLine.ParentCommand;

@Command(
    name = "doctor",
    description = {
      "Check this machine's GPU, and say how to mend what is missing.",
      "It exits with 0 if the GPU passes every check, and otherwise with 1."
    })
public final class DoctorCommand implements Callable<Integer> {
  private static final Path HUGE_PAGES = Path.of("/sys/kernel/mm/transparent_hugepage/enabled");
  private static final Path DRIVER_VERSION = Path.of("/proc/driver/nvidia/version");

  @ParentCommand private RootCommand root;

  @Option(names = "--device", paramLabel = "N", description = "The GPU to check. Default: 0.")
  private int device;

  @Option(
      names = "--load",
      paramLabel = "KEYS",
      arity = "0..1",
      fallbackValue = "10M",
      converter = Quantities.Count.class,
      description =
          "Also check every answer of large sets that grow and purge, and print their rates."
              + " Each draws from this many keys. Default: 10M.")
  private @Nullable Long loadKeys;

  @Override
  public Integer call() {
    if (loadKeys != null
        && (loadKeys < CardCheck.MIN_LOAD_KEYS || loadKeys > CardCheck.MAX_LOAD_KEYS)) {
      throw new CliException(
          ExitCode.USAGE,
          "--load must be from %s to %s"
              .formatted(
                  Formats.count(CardCheck.MIN_LOAD_KEYS), Formats.count(CardCheck.MAX_LOAD_KEYS)));
    }
    Duration timeout = EngineTimeout.ofThisProcess();
    report("Floe", FloeServer.version());
    report("Java", Runtime.version() + " in " + System.getProperty("java.home"));
    report("System", System.getProperty("os.name") + " on " + System.getProperty("os.arch"));
    report("CPU engine", describe(CardCheck.cpu()));
    report("Huge pages", hugePages());
    report("Driver", driver());
    Report report = new Report();
    boolean passed =
        CardCheck.run(device, timeout, loadKeys == null ? 0 : loadKeys.intValue(), report);
    if (report.underLoad) {
      report(
          "Verdict", passed ? "every answer was right" : "not passed; report any line that FAILED");
    }
    return (passed ? ExitCode.OK : ExitCode.NO).number();
  }

  private final class Report implements CardCheck.Findings {
    boolean underLoad;

    @Override
    public void passedSelfCheck(CardCheck.Found gpu) {
      report("GPU " + device, describe(gpu));
      report("Self-check", "passed; Floe will use this GPU");
      if (loadKeys != null) {
        underLoad = true;
        report(
            "Load",
            Formats.count(loadKeys) + " keys; rates in M keys a second, with copies and moves");
      }
    }

    @Override
    public void unusable(String cause) {
      report("GPU " + device, "not usable: " + cause);
      report("Until then", "Floe uses the CPU engine, which gives the same answers");
    }

    @Override
    public void hung(String cause) {
      try {
        report("GPU " + device, "not usable: " + cause);
      } finally {
        Runtime.getRuntime().halt(ExitCode.NO.number());
      }
    }

    @Override
    public void passedLoad(
        String set, long answers, long growths, long purges, Map<?, Double> keysPerSecond) {
      report(
          set,
          "passed: %s, %s, %s; %s"
              .formatted(
                  Formats.count(answers, "answer"),
                  Formats.count(growths, "growth"),
                  Formats.count(purges, "purge"),
                  keysPerSecond.entrySet().stream()
                      .map(rate -> rate.getKey() + " " + Formats.decimal(rate.getValue() / 1e6, 1))
                      .collect(Collectors.joining(", "))));
    }

    @Override
    public void failedLoad(String set, String cause, boolean forLackOfMemory) {
      report(set, (forLackOfMemory ? "not checked, so lower --load: " : "FAILED: ") + cause);
    }
  }

  private static String driver() {
    try {
      return Files.readString(DRIVER_VERSION).lines().findFirst().orElse("unknown");
    } catch (IOException e) {
      return "unknown, as " + DRIVER_VERSION + " cannot be read";
    }
  }

  private static String describe(CardCheck.Found engine) {
    return engine.device() + "; " + Formats.bytes(engine.tableBytes()) + " for tables";
  }

  private static String hugePages() {
    try {
      return Files.readString(HUGE_PAGES).contains("[never]")
          ? "off, which slows the CPU engine; as root: echo madvise > " + HUGE_PAGES
          : "available";
    } catch (IOException e) {
      return "not in this kernel, which slows the CPU engine";
    }
  }

  /** Line by line, so that what is known shows even if the driver hangs. */
  private void report(String subject, String finding) {
    root.console().print(Formats.oneLine("%-14s %s".formatted(subject, finding)) + "\n");
  }
}
