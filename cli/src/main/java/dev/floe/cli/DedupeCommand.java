package dev.floe.cli;

import dev.floe.client.FloeSet;
import dev.floe.client.Outcome;
import dev.floe.client.Outcomes;
import java.util.concurrent.CompletableFuture;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;

@Command(
    name = "dedupe",
    description = {
      "Print each line the first time it is seen.",
      "With no --server, --data-dir or --set, it needs no server and remembers nothing. Otherwise it creates the set if it is missing."
    },
    footer = KeyCommand.COLLISIONS)
final class DedupeCommand extends KeyCommand {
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
    return true;
  }

  @Override
  SpecOptions creates() {
    return spec;
  }

  @Override
  boolean runsAlone() {
    return true;
  }
}
