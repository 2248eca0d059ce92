package dev.floe.cli.command.keys;

import dev.floe.cli.command.RootCommand;
import dev.floe.cli.connect.Access;
import dev.floe.cli.console.CliException;
import dev.floe.cli.console.ExitCode;
import dev.floe.cli.input.InputFormat;
import dev.floe.cli.input.KeyNotation;
import dev.floe.cli.output.NumberColumn;
import dev.floe.client.FloeSet;
import dev.floe.client.Outcome;
import dev.floe.client.Outcomes;
import dev.floe.client.PackedKeys;
import dev.floe.v1.ValueType;
import java.util.concurrent.CompletableFuture;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Command;
import picocli.CommandLine.Option;

@Command(
    name = "find",
    header = {
      "  floe find --set urls new.txt                 the lines that are in the set",
      "  floe find --set urls -v -c url pages.csv     the rows that are not",
      ""
    },
    description = {
      "Print the lines that are in a set.",
      "Like grep, it exits with 1 if there are none."
    },
    footer = RootCommand.COLLISIONS)
public final class FindCommand extends KeyCommand {
  @Option(
      names = {"-v", "--invert"},
      description = "Print the lines that are not in the set.")
  private boolean invert;

  @Option(
      names = "--with-values",
      description =
          "Start each line with its key's value and a tab. A header gets the name 'value'.")
  private boolean withValues;

  @Override
  CompletableFuture<Outcomes> send(FloeSet set, PackedKeys keys) {
    return withValues ? set.values().findAsync(keys) : set.findAsync(keys);
  }

  @Override
  InputFormat format(InputOptions options) {
    InputFormat format = super.format(options);
    if (withValues && invert) {
      throw new CliException(
          ExitCode.USAGE,
          "a key that is not in the set has no value; leave out --with-values or -v");
    } else if (withValues && format.keys() == KeyNotation.U64LE) {
      throw new CliException(
          ExitCode.USAGE, "--keys u64le is binary, so it takes no --with-values");
    }
    return format;
  }

  @Override
  @Nullable String whyUnsuited(ValueType type) {
    return withValues && type == ValueType.VALUE_TYPE_UNSPECIFIED
        ? "has no values; leave out --with-values"
        : null;
  }

  @Override
  @Nullable RecordSink writer(KeyRun run) {
    return withValues
        ? NumberedRecords.thoseFound(NumberColumn.tabbed("value"), run.console().out())
        : super.writer(run);
  }

  @Override
  Access access() {
    return Access.READ;
  }

  @Override
  Outcome chosen() {
    return invert ? Outcome.ABSENT : Outcome.FOUND;
  }

  @Override
  String chosenLabel() {
    return invert ? "absent" : "found";
  }

  @Override
  boolean prints() {
    return true;
  }

  @Override
  ExitCode exitCode(long chosenCount) {
    return chosenCount > 0 ? ExitCode.OK : ExitCode.NO;
  }
}
