package dev.floe.cli.command.keys;

import com.dynatrace.hash4j.hashing.HashStream64;
import com.dynatrace.hash4j.hashing.Hashing;
import dev.floe.cli.command.RootCommand;
import dev.floe.cli.connect.Access;
import dev.floe.cli.connect.ClientHandle;
import dev.floe.cli.input.KeyReader;
import dev.floe.cli.output.DraftFile;
import dev.floe.cli.output.PendingOutput;
import dev.floe.client.Outcome;
import dev.floe.v1.ValueType;
import java.io.OutputStream;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.Objects;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Command;
import picocli.CommandLine.Model.CommandSpec;
import picocli.CommandLine.Option;
import picocli.CommandLine.Spec;

@Command(
    name = "dedupe",
    header = {
      "  floe dedupe access.log                       each line once, in order",
      "  floe dedupe -c shop -c item sales.csv.gz     each pair of columns once",
      "  floe dedupe --data-dir seen/ -o new.log *.gz lines that no earlier run saw",
      ""
    },
    description = {
      "Print each line the first time it is seen.",
      "With no --server, --data-dir or --set, it needs no server, remembers nothing, and gives text 96 bits. Otherwise it creates the set if it is missing."
    },
    footer = RootCommand.COLLISIONS)
public final class DedupeCommand extends StoringCommand {
  @Spec private CommandSpec command;

  @Option(
      names = {"-o", "--output"},
      paramLabel = "FILE",
      description =
          "Write to a file, all or nothing. No key is marked before the file is safe, and after a"
              + " failure the same command gives the same file. With a stored set, it must not"
              + " exist yet.")
  private @Nullable Path output;

  @Option(names = "--repeated", description = "Print the repeats instead of the first of each.")
  private boolean repeated;

  @Option(
      names = "--dry-run",
      description = "Print what would be new. It marks nothing, and leaves the file of -o alone.")
  private boolean dryRun;

  @Option(
      names = "--not-in",
      paramLabel = "FILE",
      description =
          "Leave out the keys of this file, which is read with the same options, and do not store"
              + " them. Repeat it for several.")
  private List<String> notIn = new ArrayList<>();

  @Override
  Outcome chosen() {
    return repeated ? Outcome.FOUND : Outcome.PUT;
  }

  @Override
  String chosenLabel() {
    return repeated ? "repeated" : "new";
  }

  @Override
  boolean prints() {
    return output == null || dryRun;
  }

  @Override
  boolean losesUnwritten() {
    return !repeated && prints();
  }

  @Override
  @Nullable String whyUnsuited(ValueType type) {
    if (type == ValueType.VALUE_TYPE_GIVEN) {
      return "needs a given value for each key, and dedupe has none; use 'floe put --value'";
    }
    return type == ValueType.VALUE_TYPE_COUNT && output != null && !dryRun
        ? "keeps counts, which -o would get wrong: it marks only the new keys, and does so again"
            + " after a crash; leave out -o, or name another set"
        : null;
  }

  @Override
  void addFiles(RunFiles files) {
    files.addInputs(notIn);
    if (output != null) {
      files.addOutput(output);
      files.addOutput(PendingOutput.pendingOf(output));
    }
  }

  @Override
  long execute(KeyRun run) throws InterruptedException {
    KeyReader excluded =
        notIn.isEmpty() ? null : new KeyReader(notIn, run.console().in(), run.format());
    Selection selection = new Selection(run, excluded, chosen(), optionsDigest());
    if (output == null || dryRun) {
      return select(run, selection, run.console().out());
    } else if (output.toString().matches(".*\\.(gz|zst|xz|bz2|lz4)")) {
      run.messages().warn(output + " is written as plain text, whatever its name says");
    }
    if (namesSet()) {
      return new AllOrNothingRun(run, selection, output)
          .run(() -> connect(run, Access.CREATE), handle -> target(run, handle));
    }
    try (DraftFile draft = DraftFile.replacing(output)) {
      long chosenCount = select(run, selection, draft.out());
      draft.publish();
      return chosenCount;
    }
  }

  /** Writes each record as soon as its key has an answer. */
  private long select(KeyRun run, Selection selection, OutputStream out)
      throws InterruptedException {
    boolean previews = dryRun && namesSet();
    try (ClientHandle handle = connectIfNamed(run, previews ? Access.PREVIEW : Access.CREATE)) {
      TargetSet target = target(run, handle);
      if (previews) {
        if (target.isMissing()) {
          run.messages().note("there is no set '%s' %s".formatted(target.name(), handle.place()));
        }
        return selection.preview(target, out, keys -> {});
      }
      long chosenCount = selection.through(target, direct(run, target), out);
      target.get(); // It is made even for an input with no keys.
      return chosenCount;
    }
  }

  /** Of the options that shape the output, as they were typed, so that it outlasts an upgrade. */
  private long optionsDigest() {
    HashStream64 digest = Hashing.xxh3_64().hashStream().putBoolean(repeated);
    Objects.requireNonNull(command.mixins().get(INPUT_OPTIONS)).options().stream()
        .filter(option -> !option.typedValues().isEmpty())
        .map(option -> option.longestName() + option.typedValues())
        .sorted()
        .forEach(digest::putString);
    return digest.getAsLong();
  }
}
