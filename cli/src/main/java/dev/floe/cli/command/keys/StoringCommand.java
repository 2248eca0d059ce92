package dev.floe.cli.command.keys;

import dev.floe.cli.connect.Access;
import dev.floe.cli.options.NewSetOptions;
import dev.floe.client.FloeSet;
import dev.floe.client.Outcomes;
import dev.floe.client.PackedKeys;
import java.util.concurrent.CompletableFuture;
import picocli.CommandLine.Mixin;

/** A command that puts keys in a set, which it creates if it is missing. */
abstract class StoringCommand extends KeyCommand {
  @Mixin private NewSetOptions spec;

  @Override
  CompletableFuture<Outcomes> send(FloeSet set, PackedKeys keys) {
    return set.findOrPutAsync(keys);
  }

  @Override
  final Access access() {
    return Access.CREATE;
  }

  @Override
  final NewSetOptions creates() {
    return spec;
  }
}
