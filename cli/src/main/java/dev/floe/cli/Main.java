package dev.floe.cli;

import java.util.List;
import java.util.Objects;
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
    scope = ScopeType.INHERIT)
public final class Main {
  /** The subcommands, in the order of the help. */
  private static final List<Class<?>> COMMANDS =
      List.of(
          // One a line.
          HelpCommand.class);

  private Main() {}

  public static void main(String[] args) {
    CommandLine floe = new CommandLine(new Main());
    COMMANDS.forEach(floe::addSubcommand);
    floe.setCaseInsensitiveEnumValuesAllowed(true);
    floe.setExpandAtFiles(false);
    floe.setExecutionExceptionHandler(
        (failure, command, parsed) -> {
          command.getErr().println("floe: " + failure.getMessage());
          return (failure instanceof CliException cli ? cli.exitCode() : ExitCode.FAILED).number();
        });
    System.exit(floe.execute(args));
  }

  static final class Version implements IVersionProvider {
    @Override
    public String[] getVersion() {
      String version = Main.class.getPackage().getImplementationVersion();
      return new String[] {"floe " + Objects.requireNonNullElse(version, "(not packaged)")};
    }
  }
}
