package dev.floe.cli;

import static java.nio.charset.StandardCharsets.UTF_8;

import java.io.OutputStreamWriter;
import java.io.PrintWriter;
import java.util.List;
import java.util.Objects;
import java.util.logging.LogManager;
import picocli.CommandLine;
import picocli.CommandLine.Command;
import picocli.CommandLine.HelpCommand;
import picocli.CommandLine.IVersionProvider;
import picocli.CommandLine.ScopeType;

/** The entry point of {@code floe}. */
@Command(
    name = "floe",
    description = "Exact sets of billions of keys, in GPU memory or on the CPU.",
    mixinStandardHelpOptions = true,
    versionProvider = Main.Version.class,
    synopsisSubcommandLabel = "COMMAND",
    abbreviateSynopsis = true,
    sortOptions = false,
    scope = ScopeType.INHERIT)
public final class Main {
  /** Set, it turns on the libraries' logs and stack traces. */
  static final String DEBUG_VARIABLE = "FLOE_DEBUG";

  /** The subcommands, in the order of the help. */
  private static final List<Class<?>> COMMANDS =
      List.of(
          ServeCommand.class,
          DedupeCommand.class,
          PutCommand.class,
          FindCommand.class,
          RemoveCommand.class,
          ExportCommand.class,
          CopyCommand.class,
          CreateCommand.class,
          ListCommand.class,
          StatCommand.class,
          DestructiveCommand.Clear.class,
          DestructiveCommand.Drop.class,
          SizeCommand.class,
          BenchCommand.class,
          DoctorCommand.class,
          HealthCommand.class,
          CompletionCommand.class,
          HelpCommand.class);

  private final Shell shell;

  private Main(Shell shell) {
    this.shell = shell;
  }

  public static void main(String[] args) {
    Shell shell = Shell.ofThisProcess();
    boolean serving = args.length > 0 && args[0].equals("serve");
    if (!serving && shell.variable(DEBUG_VARIABLE) == null) {
      silenceLibraries();
    }
    VectorModule.load();
    System.exit(run(shell, args));
  }

  /** Runs one command to its end and returns its exit code. */
  static int run(Shell shell, String... args) {
    CommandLine floe = new CommandLine(new Main(shell));
    commandsFor(args).forEach(floe::addSubcommand);
    floe.setOut(new PrintWriter(new OutputStreamWriter(shell.out(), UTF_8), true));
    floe.setErr(new PrintWriter(new OutputStreamWriter(shell.err(), UTF_8), true));
    floe.setColorScheme(
        CommandLine.Help.defaultColorScheme(
            shell.outIsTerminal() ? CommandLine.Help.Ansi.AUTO : CommandLine.Help.Ansi.OFF));
    floe.setCaseInsensitiveEnumValuesAllowed(true);
    floe.setOverwrittenOptionsAllowed(true);
    floe.setExpandAtFiles(false);
    floe.setParameterExceptionHandler((failure, given) -> Errors.report(failure, shell));
    floe.setExecutionExceptionHandler((failure, command, given) -> Errors.report(failure, shell));
    if (args.length == 0) {
      floe.usage(floe.getErr());
      return ExitCode.USAGE.number();
    }
    try {
      return floe.execute(args);
    } catch (OutOfMemoryError e) {
      return Errors.report(e, shell);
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

  Shell shell() {
    return shell;
  }

  static final class Version implements IVersionProvider {
    @Override
    public String[] getVersion() {
      String version = Main.class.getPackage().getImplementationVersion();
      return new String[] {"floe " + Objects.requireNonNullElse(version, "(not packaged)")};
    }
  }
}
