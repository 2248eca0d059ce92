package dev.floe.cli;

import static java.nio.charset.StandardCharsets.UTF_8;

import dev.floe.cli.ShortHelp.CommandGroup;
import dev.floe.cli.command.CompletionCommand;
import dev.floe.cli.command.RootCommand;
import dev.floe.cli.command.backup.BackupCommand;
import dev.floe.cli.command.backup.RestoreCommand;
import dev.floe.cli.command.bench.BenchCommand;
import dev.floe.cli.command.keys.CountCommand;
import dev.floe.cli.command.keys.DedupeCommand;
import dev.floe.cli.command.keys.FindCommand;
import dev.floe.cli.command.keys.NumberCommand;
import dev.floe.cli.command.keys.PutCommand;
import dev.floe.cli.command.keys.RemoveCommand;
import dev.floe.cli.command.server.DoctorCommand;
import dev.floe.cli.command.server.HealthCommand;
import dev.floe.cli.command.server.ServeCommand;
import dev.floe.cli.command.sets.ClearCommand;
import dev.floe.cli.command.sets.CopyCommand;
import dev.floe.cli.command.sets.CreateCommand;
import dev.floe.cli.command.sets.DropCommand;
import dev.floe.cli.command.sets.ExportCommand;
import dev.floe.cli.command.sets.ListCommand;
import dev.floe.cli.command.sets.SizeCommand;
import dev.floe.cli.command.sets.StatCommand;
import dev.floe.cli.console.Console;
import dev.floe.cli.console.ExitCode;
import dev.floe.cli.console.Formats;
import java.io.OutputStreamWriter;
import java.io.PrintWriter;
import java.util.List;
import java.util.logging.LogManager;
import java.util.stream.Stream;
import picocli.CommandLine;
import picocli.CommandLine.Command;
import picocli.CommandLine.HelpCommand;
import picocli.CommandLine.Model.OptionSpec;
import picocli.CommandLine.ParseResult;

/** The entry point of {@code floe}. */
public final class Main {
  /** The subcommands, as the help groups them. */
  private static final List<CommandGroup> GROUPS =
      List.of(
          new CommandGroup(
              "Keys",
              List.of(
                  DedupeCommand.class,
                  CountCommand.class,
                  NumberCommand.class,
                  PutCommand.class,
                  FindCommand.class,
                  RemoveCommand.class,
                  ExportCommand.class)),
          new CommandGroup(
              "Sets",
              List.of(
                  CreateCommand.class,
                  ListCommand.class,
                  StatCommand.class,
                  CopyCommand.class,
                  ClearCommand.class,
                  DropCommand.class,
                  SizeCommand.class)),
          new CommandGroup(
              "Servers and tools",
              List.of(
                  ServeCommand.class,
                  HealthCommand.class,
                  BackupCommand.class,
                  RestoreCommand.class,
                  DoctorCommand.class,
                  BenchCommand.class,
                  CompletionCommand.class)));

  private static final List<Class<?>> COMMANDS =
      Stream.concat(
              GROUPS.stream().flatMap(group -> group.commands().stream()),
              Stream.of(HelpCommand.class))
          .toList();

  private Main() {}

  public static void main(String[] args) {
    Console console = Console.ofThisProcess();
    boolean serving = args.length > 0 && args[0].equals("serve");
    if (!serving && console.variable(ErrorReporter.DEBUG_VARIABLE) == null) {
      silenceLibraries();
    }
    VectorModule.load();
    System.exit(run(console, args));
  }

  /** Runs one command to its end and returns its exit code. */
  static int run(Console console, String... args) {
    CommandLine floe = new CommandLine(new RootCommand(console));
    // Only a command line that is made by hand gets its command's model transformer.
    commandsFor(args).forEach(command -> floe.addSubcommand(new CommandLine(command)));
    floe.setOut(new PrintWriter(new OutputStreamWriter(console.out(), UTF_8), true));
    floe.setErr(new PrintWriter(new OutputStreamWriter(console.err(), UTF_8), true));
    floe.setColorScheme(
        CommandLine.Help.defaultColorScheme(
            console.outIsTerminal() ? CommandLine.Help.Ansi.AUTO : CommandLine.Help.Ansi.OFF));
    floe.setCaseInsensitiveEnumValuesAllowed(true);
    floe.setOverwrittenOptionsAllowed(true);
    floe.setExpandAtFiles(false);
    floe.setParameterExceptionHandler((failure, given) -> ErrorReporter.report(failure, console));
    floe.setExecutionExceptionHandler(
        (failure, command, given) -> ErrorReporter.report(failure, console));
    floe.setExecutionStrategy(given -> execute(given, console));
    if (args.length == 0) {
      console.err().print(ShortHelp.ofFloe(GROUPS));
      return ExitCode.USAGE.number();
    }
    try {
      return floe.execute(args);
    } catch (OutOfMemoryError e) {
      return ErrorReporter.report(e, console);
    }
  }

  private static int execute(ParseResult given, Console console) {
    ParseResult command = given.hasSubcommand() ? given.subcommand() : given;
    if (given.isUsageHelpRequested()) {
      console.print(ShortHelp.ofFloe(GROUPS));
    } else if (command.isUsageHelpRequested() && ShortHelp.isFor(command.commandSpec())) {
      console.print(ShortHelp.ofKeyCommand(command.commandSpec()));
    } else {
      warnOfRepeats(command, console);
      return new CommandLine.RunLast().execute(given);
    }
    return ExitCode.OK.number();
  }

  /** The last value counts, which lets a user override an alias. But it may as well be a slip. */
  private static void warnOfRepeats(ParseResult command, Console console) {
    for (OptionSpec option : command.matchedOptionsSet()) {
      List<Object> values = option.typedValues();
      boolean replaced =
          option.arity().max() > 0 ? values.size() > 1 : values.stream().distinct().count() > 1;
      if (replaced && !option.isMultiValue()) {
        console
            .err()
            .println(
                Formats.warning(
                    "%s is given %d times, and only the last one counts"
                        .formatted(option.longestName(), values.size())));
      }
    }
  }

  /** Building a command's model takes time, so a run builds only the one that it names. */
  private static List<Class<?>> commandsFor(String... args) {
    for (Class<?> command : COMMANDS) {
      Command about = command.getAnnotation(Command.class);
      if (args.length > 0 && about.name().equals(args[0]) && !about.helpCommand()) {
        return List.of(command);
      }
    }
    return COMMANDS;
  }

  /** A command's failure is one line of its own. Not starting a logger saves time, too. */
  private static void silenceLibraries() {
    System.setProperty("slf4j.provider", "org.slf4j.helpers.NOP_FallbackServiceProvider");
    System.setProperty("slf4j.internal.verbosity", "WARN");
    LogManager.getLogManager().reset();
  }
}
