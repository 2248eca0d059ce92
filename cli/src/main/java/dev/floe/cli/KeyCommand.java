package dev.floe.cli;

import dev.floe.cli.input.InputFormat;
import dev.floe.cli.input.KeyFormat;
import dev.floe.cli.input.KeyReader;
import dev.floe.client.FloeClient;
import dev.floe.client.FloeException;
import dev.floe.client.FloeSet;
import dev.floe.client.Outcome;
import dev.floe.client.Outcomes;
import dev.floe.v1.KeyType;
import dev.floe.v1.SetSpec;
import io.grpc.Status;
import java.util.concurrent.Callable;
import java.util.concurrent.CompletableFuture;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Option;
import picocli.CommandLine.ParentCommand;

/** What the commands that read keys have in common: all but the operation. */
abstract class KeyCommand implements Callable<Integer> {
  static final String COLLISIONS =
      "%nA text key is a 64-bit fingerprint, and two texts can collide: the chance of any collision"
          + " is about 1 in 370,000 among 10 million texts, and 1 in 37 among a billion. Integer"
          + " keys are exact.";

  /** The set "default" holds integers, so text needs a default of its own. */
  private static final String TEXT_SET = "lines";

  private static final int GUESSED_BYTES_PER_KEY = 32;
  private static final long MAX_GUESSED_KEYS = 16_000_000;

  @ParentCommand private Main main;
  @Mixin private InputOptions input;

  @Option(
      names = "--set",
      paramLabel = "NAME",
      description = "The set. Default: 'lines' for text, and 'default' for integers.")
  private @Nullable String setName;

  @Mixin private Connection connection;

  @Option(names = "--quiet", description = "Show no progress and no summary at a terminal.")
  private boolean quiet;

  abstract CompletableFuture<Outcomes> send(FloeSet set, long[] keys);

  /** The outcome that the command is after. */
  abstract Outcome chosen();

  /** What the summary calls the records with that outcome. */
  abstract String chosenLabel();

  /** Whether those records are printed. */
  abstract boolean prints();

  /** How to create the set if it is missing; null if the command never does. */
  @Nullable SpecOptions creates() {
    return null;
  }

  /** Whether, with no server or folder named, the set may live for just this run. */
  boolean runsAlone() {
    return false;
  }

  ExitCode exitCode(long chosenCount) {
    return ExitCode.OK;
  }

  @Override
  public Integer call() throws InterruptedException {
    Shell shell = main.shell();
    InputFormat format = input.format();
    KeyFormat keys = format.keysOrText();
    KeyReader reader = new KeyReader(input.files(), shell.in(), format);
    SpecOptions creates = creates();
    SetSpec spec = creates == null ? null : creates.spec(keys).build();
    // FLOE_SERVER alone must not turn a filter into something that remembers between runs.
    boolean alone = runsAlone() && !connection.isNamed() && setName == null;
    if (alone && spec != null && spec.getCapacity() == 0 && !spec.getFixed()) {
      spec = spec.toBuilder().setCapacity(guessKeys(reader.totalBytes())).build();
    }
    try (Link link = alone ? connection.scratch() : connection.open(shell, spec != null)) {
      String name =
          setName != null ? setName : alone || keys == KeyFormat.TEXT ? TEXT_SET : "default";
      FloeSet set =
          spec == null ? link.client().open(name) : openOrCreate(link.client(), name, spec);
      checkKeyType(set, keys);

      boolean terminalBusy =
          (prints() && shell.outIsTerminal())
              || (reader.readsStandardInput() && shell.inIsTerminal());
      Progress progress =
          new Progress(
              shell,
              !quiet && !terminalBusy,
              format.table() != null ? "row" : keys == KeyFormat.U64LE ? "key" : "line",
              reader.totalBytes(),
              reader::bytesRead);
      long chosenCount =
          new KeyPump(batch -> send(set, batch), chosen(), prints() ? shell.out() : null, progress)
              .run(sink -> reader.read(set.spec().getKeyBits(), sink));
      if (!quiet) {
        shell.tell(progress.summary() + ", " + Units.count(chosenCount) + " " + chosenLabel());
      }
      return exitCode(chosenCount).number();
    }
  }

  /**
   * A first capacity for a set that lasts one run. Growing costs more than a table that is too
   * large, up to a point: the guess takes at most 150 MB, and under a tenth of the heap.
   */
  private static long guessKeys(long inputBytes) {
    long mostKeys = Math.min(MAX_GUESSED_KEYS, Runtime.getRuntime().maxMemory() / 100);
    return Math.min(inputBytes / GUESSED_BYTES_PER_KEY, mostKeys);
  }

  /** Opening comes first, since creating needs the admin role even if the set exists. */
  static FloeSet openOrCreate(FloeClient client, String name, SetSpec spec) {
    FloeSet set;
    try {
      set = client.open(name);
    } catch (FloeException missing) {
      if (missing.code() != Status.Code.NOT_FOUND) {
        throw missing;
      }
      try {
        set = client.create(name, spec);
      } catch (FloeException raced) {
        if (raced.code() != Status.Code.ALREADY_EXISTS) {
          throw raced;
        }
        set = client.open(name);
      }
    }
    if (spec.getKeyBits() != 0 && spec.getKeyBits() != set.spec().getKeyBits()) {
      throw new CliException(
          ExitCode.USAGE,
          "set '%s' exists with %d-bit keys, not %d; name another set"
              .formatted(name, set.spec().getKeyBits(), spec.getKeyBits()));
    }
    return set;
  }

  /** A text set takes fingerprints as hex or u64le, as they are exported. Decimals are a slip. */
  private static void checkKeyType(FloeSet set, KeyFormat keys) {
    boolean textSet = set.spec().getKeyType() == KeyType.KEY_TYPE_TEXT;
    if (keys == KeyFormat.TEXT && !textSet) {
      throw new CliException(
          ExitCode.USAGE,
          "set '%s' holds integers; pass --keys int, hex or u64le, or name a text set with --set"
              .formatted(set.name()));
    }
    if (keys == KeyFormat.INT && textSet) {
      throw new CliException(
          ExitCode.USAGE,
          "set '%s' holds text; pass --keys text, or name an integer set with --set"
              .formatted(set.name()));
    }
  }
}
