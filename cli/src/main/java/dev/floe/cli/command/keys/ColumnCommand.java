package dev.floe.cli.command.keys;

import dev.floe.cli.connect.ClientHandle;
import dev.floe.cli.console.CliException;
import dev.floe.cli.console.ExitCode;
import dev.floe.cli.input.InputFormat;
import dev.floe.cli.input.KeyPlace;
import dev.floe.cli.output.NumberColumn;
import dev.floe.client.Outcome;
import java.util.Objects;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Model.CommandSpec;
import picocli.CommandLine.Model.OptionSpec;
import picocli.CommandLine.Option;
import picocli.CommandLine.Spec;

/** A command that has a set work out a number for each key, and prints it as a new column. */
abstract class ColumnCommand extends StoringCommand {
  @Spec private CommandSpec command;

  @Option(
      names = "--as",
      paramLabel = "NAME",
      description = "The name of the new column or JSON field.")
  private @Nullable String columnName;

  /** Hides options that are shared with other commands, and that {@link #refuse} turns down. */
  static CommandSpec hide(CommandSpec command, String... options) {
    for (String name : options) {
      OptionSpec option = command.findOption(name);
      command.remove(option).addOption(option.toBuilder().hidden(true).build());
    }
    return command;
  }

  /** The column's name unless the user gives another. */
  abstract String defaultColumnName();

  /** Reads the input and prints the result. Returns how many keys were new. */
  abstract long print(KeyRun run, TargetSet target, NumberColumn column, SetLease lease)
      throws InterruptedException;

  @Override
  final Outcome chosen() {
    return Outcome.PUT;
  }

  @Override
  final boolean prints() {
    return true;
  }

  @Override
  InputFormat format(InputOptions options) {
    refuse("--expire-after", "a set with values cannot forget keys");
    InputFormat format = super.format(options);
    boolean hasNames =
        format.place() instanceof KeyPlace.Json
            || (format.place() instanceof KeyPlace.Columns table
                && !Boolean.FALSE.equals(table.header()));
    if (!hasNames) {
      refuse("--as", "only JSON and tables with a header have names");
    }
    return format;
  }

  final boolean isGiven(String option) {
    return command.commandLine().getParseResult().hasMatchedOption(option);
  }

  final void refuse(String option, String why) {
    if (isGiven(option)) {
      throw new CliException(ExitCode.USAGE, "leave out %s: %s".formatted(option, why));
    }
  }

  @Override
  final long execute(KeyRun run) throws InterruptedException {
    NumberColumn column =
        NumberColumn.of(run.format(), Objects.requireNonNullElse(columnName, defaultColumnName()));
    try (ClientHandle handle = connectIfNamed(run, access())) {
      TargetSet target = target(run, handle);
      try (SetLease lease = new SetLease(handle, target, run.messages())) {
        return print(run, target, column, lease);
      }
    }
  }
}
