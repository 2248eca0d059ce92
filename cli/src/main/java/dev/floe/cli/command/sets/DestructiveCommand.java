package dev.floe.cli.command.sets;

import dev.floe.cli.connect.Access;
import dev.floe.cli.console.CliException;
import dev.floe.cli.console.Console;
import dev.floe.cli.console.ExitCode;
import dev.floe.cli.console.Formats;
import dev.floe.client.FloeClient;
import dev.floe.v1.SetInfo;
import java.util.List;
import picocli.CommandLine.Option;
import picocli.CommandLine.Parameters;

/** A command that loses a set's keys, and so asks first if there is somebody to ask. */
abstract class DestructiveCommand extends SetCommand {
  @Parameters(paramLabel = "NAME", description = "The set.")
  private String name = "";

  @Option(
      names = {"-y", "--yes"},
      description = "Do not ask. It never asks unless at a terminal.")
  private boolean yes;

  @Override
  Access access() {
    return Access.WRITE;
  }

  /** Returns the set's name once the user has agreed. */
  final String confirmed(String verb, FloeClient client, Console console) {
    if (!yes && console.canAsk()) {
      // Shard by shard rather than by opening the set, which fails if it has lost a shard.
      List<SetInfo> parts =
          client.servers().stream()
              .flatMap(server -> server.sets().stream())
              .filter(set -> set.getName().equals(name))
              .toList();
      if (parts.isEmpty()) {
        throw new CliException(ExitCode.FAILED, "there is no set '" + name + "'");
      }
      long size = parts.stream().mapToLong(SetInfo::getSize).sum();
      console.confirm("%s set '%s' with its %s?".formatted(verb, name, Formats.count(size, "key")));
    }
    return name;
  }
}
