package dev.floe.cli.command.keys;

import dev.floe.cli.command.RootCommand;
import dev.floe.cli.options.ValueOptions;
import dev.floe.cli.output.NumberColumn;
import dev.floe.client.FloeSet;
import dev.floe.client.Outcomes;
import dev.floe.client.PackedKeys;
import java.util.concurrent.CompletableFuture;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Command;
import picocli.CommandLine.IModelTransformer;
import picocli.CommandLine.Model.CommandSpec;
import picocli.CommandLine.Option;

@Command(
    name = "number",
    header = {
      "  floe number words.txt                        equal lines get equal ids",
      "  floe number --data-dir ids/ -c user day.csv  ids that later runs give too",
      ""
    },
    description = {
      "Print each line after its key's id, from 0 up.",
      "A table gets a first column 'id', and JSON becomes {\"id\":0,\"record\":...}. With --data-dir or --set, the ids are kept. Otherwise the set is dropped at the end, even on a --server. Text gets 96 bits."
    },
    footer = RootCommand.COLLISIONS,
    modelTransformer = NumberCommand.Help.class)
public final class NumberCommand extends ColumnCommand {
  @Option(
      names = "--value-bits",
      paramLabel = "BITS",
      description = "For a new set: the width of an id, 8, 16, 32 or 64. Default: 64.")
  private @Nullable Integer valueBits;

  static final class Help implements IModelTransformer {
    @Override
    public CommandSpec transform(CommandSpec command) {
      return hide(command, "--expire-after");
    }
  }

  @Override
  String defaultColumnName() {
    return "id";
  }

  @Override
  String chosenLabel() {
    return "new";
  }

  @Override
  ValueOptions createsValues() {
    return ValueOptions.of(ValueOptions.Kind.ID, valueBits);
  }

  @Override
  TargetSet.Role role() {
    return isGiven("--set") || isGiven("--data-dir") ? TargetSet.Role.IDS : TargetSet.Role.SCRATCH;
  }

  @Override
  CompletableFuture<Outcomes> send(FloeSet set, PackedKeys keys) {
    return set.values().findOrPutAsync(keys);
  }

  @Override
  long print(KeyRun run, TargetSet target, NumberColumn column, SetLease lease)
      throws InterruptedException {
    RecordSink writer = NumberedRecords.all(column, run.console().out());
    long newKeys = run.read(target, step(run, target), chosen(), writer);
    target.get(); // It is made even for an input with no keys.
    return newKeys;
  }
}
