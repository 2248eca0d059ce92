package dev.floe.cli;

import dev.floe.client.FloeSet;
import dev.floe.client.Outcome;
import dev.floe.client.Outcomes;
import java.util.concurrent.CompletableFuture;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;

@Command(
    name = "put",
    description = "Add keys to a set, creating it if it is missing.",
    footer = KeyCommand.COLLISIONS)
class PutCommand extends KeyCommand {
  @Mixin private SpecOptions spec;

  @Override
  CompletableFuture<Outcomes> send(FloeSet set, long[] keys) {
    return set.findOrPutAsync(keys);
  }

  @Override
  Outcome chosen() {
    return Outcome.PUT;
  }

  @Override
  String chosenLabel() {
    return "new";
  }

  @Override
  boolean prints() {
    return false;
  }

  @Override
  SpecOptions creates() {
    return spec;
  }
}
