package dev.floe.cli;

import java.util.ArrayList;
import java.util.List;
import java.util.stream.Stream;
import picocli.CommandLine.Command;
import picocli.CommandLine.Model.CommandSpec;
import picocli.CommandLine.Model.OptionSpec;

/**
 * What {@code --help} prints where the whole help would not fit a screen: examples, then the main
 * options in groups, a line each. {@code floe help COMMAND} has the rest.
 */
final class ShortHelp {
  private static final int COLUMNS = 80;

  record CommandGroup(String title, List<Class<?>> commands) {}

  private record OptionGroup(String title, String names) {}

  private static final List<OptionGroup> OPTION_GROUPS =
      List.of(
          new OptionGroup(
              "What the key is (default: the line). Repeat one for several parts",
              "-c --rows --field --json-field"),
          new OptionGroup("How keys compare", "-k -i --empty-keys"),
          new OptionGroup("A number beside each key", "--values --value"),
          new OptionGroup("Output", "-o --repeated -v --with-values --min --max --top --histogram"),
          new OptionGroup("Where the set is", "--set --data-dir -s"));

  private ShortHelp() {}

  static String ofFloe(List<CommandGroup> groups) {
    StringBuilder help =
        new StringBuilder(
            """
              floe dedupe access.log         each line once, in order; needs no server
              floe serve --data-dir data/    a server that keeps its sets

            Usage: floe COMMAND [OPTIONS]
            Exact sets of billions of keys, in GPU memory or on the CPU.
            """);
    for (CommandGroup group : groups) {
      help.append(group.title()).append(":\n");
      for (Class<?> command : group.commands()) {
        Command about = command.getAnnotation(Command.class);
        help.append("  %-12s%s\n".formatted(about.name(), about.description()[0]));
      }
    }
    return help + "See 'floe COMMAND --help', all of it in 'floe help COMMAND', and --version.\n";
  }

  /** Whether the command reads keys from files. */
  static boolean isFor(CommandSpec command) {
    return command.findOption("--column") != null;
  }

  static String ofKeyCommand(CommandSpec command) {
    StringBuilder help = new StringBuilder(String.join("\n", command.usageMessage().header()));
    help.append("\nUsage: %s [OPTIONS] [FILE...]\n".formatted(command.qualifiedName()))
        .append(command.usageMessage().description()[0])
        .append(" Files may be compressed.\n");
    List<OptionSpec> rest = new ArrayList<>(command.options());
    rest.removeIf(option -> option.usageHelp() || option.versionHelp() || option.hidden());
    for (OptionGroup group : OPTION_GROUPS) {
      List<OptionSpec> options =
          Stream.of(group.names().split(" ", -1))
              .map(command::findOption)
              .filter(rest::contains)
              .toList();
      if (!options.isEmpty()) {
        help.append(group.title()).append(":\n");
      }
      options.forEach(option -> help.append(line(option)));
      rest.removeAll(options);
    }
    help.append("More options, which 'floe help %s' explains:\n".formatted(command.name()));
    StringBuilder names = new StringBuilder(" ");
    for (OptionSpec option : rest) {
      String name =
          option.negatable() ? "--[no-]" + option.longestName().substring(2) : option.longestName();
      if (names.length() + name.length() >= COLUMNS - 1) {
        help.append(names).append('\n');
        names.setLength(1);
      }
      names.append(' ').append(name);
    }
    return help
        + "%s\nText keys can collide. In a set of --key-bits 96, the chance is remote.\n"
            .formatted(names);
  }

  /** The option's names, and the first sentence about it. */
  private static String line(OptionSpec option) {
    String names =
        (option.names().length > 1 ? "" : "    ")
            + String.join(", ", option.names())
            + (option.arity().max() > 0 ? " " + option.paramLabel() : "");
    return "  %-24s %s\n".formatted(names, option.description()[0].replaceFirst("\\. .*", "."));
  }
}
