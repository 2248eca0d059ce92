package dev.floe.cli.command.keys;

import dev.floe.cli.command.RootCommand;
import dev.floe.cli.connect.Access;
import dev.floe.client.FloeSet;
import dev.floe.client.Outcome;
import dev.floe.client.Outcomes;
import dev.floe.client.PackedKeys;
import dev.floe.v1.ValueType;
import java.util.concurrent.CompletableFuture;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Command;

@Command(
    name = "remove",
    header = {
      "  floe remove --set urls failed.txt            these lines become new again",
      "  floe remove --set ids -k int -c id gone.csv  a column of integers",
      ""
    },
    description = "Take keys out of a set.",
    footer = RootCommand.COLLISIONS)
public final class RemoveCommand extends KeyCommand {

  @Override
  CompletableFuture<Outcomes> send(FloeSet set, PackedKeys keys) {
    return set.removeAsync(keys);
  }

  @Override
  @Nullable String whyUnsuited(ValueType type) {
    return type == ValueType.VALUE_TYPE_ID
        ? "gives its keys ids with no gaps, so no key can be removed"
        : null;
  }

  @Override
  Access access() {
    return Access.WRITE;
  }

  @Override
  Outcome chosen() {
    return Outcome.REMOVED;
  }

  @Override
  String chosenLabel() {
    return "removed";
  }

  @Override
  boolean prints() {
    return false;
  }
}
