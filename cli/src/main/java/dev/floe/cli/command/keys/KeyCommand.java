package dev.floe.cli.command.keys;

import dev.floe.cli.command.RootCommand;
import dev.floe.cli.connect.Access;
import dev.floe.cli.connect.ClientHandle;
import dev.floe.cli.connect.ConnectOptions;
import dev.floe.cli.console.Console;
import dev.floe.cli.console.ExitCode;
import dev.floe.cli.input.InputFormat;
import dev.floe.cli.input.KeyReader;
import dev.floe.cli.options.NewSetOptions;
import dev.floe.cli.options.ValueOptions;
import dev.floe.client.FloeSet;
import dev.floe.client.Outcome;
import dev.floe.client.Outcomes;
import dev.floe.client.PackedKeys;
import dev.floe.v1.ValueType;
import java.nio.file.Path;
import java.util.concurrent.Callable;
import java.util.concurrent.CompletableFuture;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Option;
import picocli.CommandLine.ParentCommand;

/** What the commands that read keys have in common: all but the operation. */
abstract class KeyCommand implements Callable<Integer> {
  /** The name of the mixin that says how the input is read. */
  static final String INPUT_OPTIONS = "input";

  @ParentCommand private RootCommand root;

  @Mixin(name = INPUT_OPTIONS)
  private InputOptions input;

  @Option(
      names = "--rejects",
      paramLabel = "FILE",
      description = "Set records that cannot be read aside in this file, and go on.")
  private @Nullable Path rejects;

  @Option(
      names = "--set",
      paramLabel = "NAME",
      description =
          "The set to use. Default: 'lines' for text, 'uuids' for UUIDs, and 'default' for integers;"
              + " 'floe number' adds '-ids' to those.")
  private @Nullable String setName;

  @Mixin private ConnectOptions connection;

  @Option(names = "--quiet", description = "Show no progress, no summary and no notes.")
  private boolean quiet;

  @Option(names = "--stats", description = "Print the summary even if there is no terminal.")
  private boolean stats;

  abstract CompletableFuture<Outcomes> send(FloeSet set, PackedKeys keys);

  abstract Access access();

  /** The outcome that the command is after. */
  abstract Outcome chosen();

  /** What the summary calls the records with that outcome. */
  abstract String chosenLabel();

  /** Whether those records go to standard output. */
  abstract boolean prints();

  /** How to create the set if it is missing; null if the command never does. */
  @Nullable NewSetOptions creates() {
    return null;
  }

  /** What a set that it creates keeps beside each key. */
  ValueOptions createsValues() {
    return new ValueOptions();
  }

  /** Why it cannot use a set with such values, in words that follow its name; null if it can. */
  @Nullable String whyUnsuited(ValueType type) {
    return null;
  }

  /** How it writes the records; null if it does not. */
  @Nullable RecordSink writer(KeyRun run) {
    return prints() ? new PlainRecords(chosen(), run.console().out()) : null;
  }

  TargetSet.Role role() {
    return TargetSet.Role.SEEN;
  }

  /** Whether a record is lost if its key gets PUT and it is then not written. */
  boolean losesUnwritten() {
    return false;
  }

  /** Checks the options, and says how to read the input. */
  InputFormat format(InputOptions options) {
    return options.format(null);
  }

  /** What is done with each batch. */
  BatchStep step(KeyRun run, TargetSet target) {
    return direct(run, target);
  }

  /** Adds any further files that the command reads or writes. */
  void addFiles(RunFiles files) {}

  ExitCode exitCode(long chosenCount) {
    return ExitCode.OK;
  }

  /** Whether the command line says where a set is. */
  final boolean namesSet() {
    return connection.isNamed() || setName != null;
  }

  @Override
  public Integer call() throws InterruptedException {
    Console console = root.console();
    InputFormat format = format(input);
    KeyReader reader = new KeyReader(input.files(), console.in(), format);
    NewSetOptions creates = creates();
    if (creates != null) {
      creates.check(format.keysOrText());
      createsValues().check();
    }
    RunFiles files = new RunFiles(console, input.files(), prints(), rejects);
    addFiles(files);
    files.check();

    boolean terminalBusy =
        (prints() && console.outIsTerminal())
            || (reader.readsStandardInput() && console.inIsTerminal());
    long chosenCount;
    KeyRun run = new KeyRun(console, format, reader, rejects, !quiet && !terminalBusy, quiet);
    try (run) {
      chosenCount = execute(run);
    }
    if (stats || (!quiet && console.errIsTerminal())) {
      console.err().println(run.summary(chosenCount, chosenLabel()));
    }
    return exitCode(chosenCount).number();
  }

  /** Does the command's work, and returns how many records were chosen. */
  long execute(KeyRun run) throws InterruptedException {
    try (ClientHandle handle = connect(run, access())) {
      TargetSet target = target(run, handle);
      long chosenCount = run.read(target, step(run, target), chosen(), writer(run));
      target.get(); // It is made even for an input with no keys.
      return chosenCount;
    }
  }

  final ClientHandle connect(KeyRun run, Access access) {
    return connection.open(run.console(), access, run.messages());
  }

  /** FLOE_SERVER alone must not turn a filter into something that needs a server, or remembers. */
  final ClientHandle connectIfNamed(KeyRun run, Access access) {
    return namesSet() ? connect(run, access) : connection.scratch();
  }

  final TargetSet target(KeyRun run, ClientHandle handle) {
    NewSetOptions options = creates();
    return new TargetSet(
        handle,
        setName,
        role(),
        run.format(),
        options == null
            ? null
            : new TargetSet.Creation(options, createsValues(), run.reader().totalBytes()),
        this::whyUnsuited,
        run.messages());
  }

  /** The step that does the command's operation on the set itself. */
  final KeyStep direct(KeyRun run, TargetSet target) {
    if (TargetSet.isKnownInAdvance(run.format())) {
      target.get(); // So that a refusal does not wait for input that trickles in.
    }
    boolean canLose = losesUnwritten() && target.isKept();
    return keys -> {
      CompletableFuture<Outcomes> sent = send(target.get(), keys);
      CompletableFuture<Outcomes> answer = canLose ? run.unwritten().sent(keys.size(), sent) : sent;
      return () -> Verdicts.of(answer);
    };
  }
}
