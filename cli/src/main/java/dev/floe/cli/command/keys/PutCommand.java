package dev.floe.cli.command.keys;

import dev.floe.cli.command.RootCommand;
import dev.floe.cli.console.CliException;
import dev.floe.cli.console.ExitCode;
import dev.floe.cli.input.InputFormat;
import dev.floe.cli.options.ValueOptions;
import dev.floe.client.FloeValues;
import dev.floe.client.Outcome;
import dev.floe.client.Outcomes;
import dev.floe.client.PutResult;
import dev.floe.v1.ValueType;
import java.util.concurrent.CompletableFuture;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Option;

@Command(
    name = "put",
    header = {
      "  floe put --set urls urls.txt                 lines, on the server",
      "  floe put --set ids -k int -c id users.csv    a column of integers",
      "  floe put --data-dir seen/ today.log          lines, in a folder",
      "  floe put --set hits --values count hits.log  lines, and how often each came",
      ""
    },
    description = "Add keys to a set, creating it if it is missing.",
    footer = RootCommand.COLLISIONS)
public final class PutCommand extends StoringCommand {
  @Mixin private ValueOptions values;

  @Option(
      names = "--value",
      paramLabel = "COLUMN",
      description =
          "The value to store, or to add to the count. It is a column, a field or a JSON field,"
              + " whichever the key is, and holds an unsigned decimal integer.")
  private @Nullable String value;

  @Option(
      names = "--replace",
      description =
          "With --value: overwrite the count or the value of a key that is stored already.")
  private boolean replace;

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
  ValueOptions createsValues() {
    return values;
  }

  @Override
  InputFormat format(InputOptions options) {
    if (replace && value == null) {
      throw new CliException(ExitCode.USAGE, "--replace needs --value");
    }
    return options.format(value);
  }

  @Override
  @Nullable String whyUnsuited(ValueType type) {
    if (value == null) {
      return type == ValueType.VALUE_TYPE_GIVEN
          ? "needs a given value for each key; say with --value where it is"
          : null;
    } else if (type == ValueType.VALUE_TYPE_ID) {
      return "gives its keys their ids, so it takes no --value";
    }
    return type == ValueType.VALUE_TYPE_UNSPECIFIED
        ? "has no values; --value needs a set that is created with --values count or given"
        : null;
  }

  @Override
  BatchStep step(KeyRun run, TargetSet target) {
    if (value == null) {
      return direct(run, target);
    }
    return batch -> {
      FloeValues set = target.get().values();
      if (replace) {
        int keyCount = batch.keyCount();
        CompletableFuture<PutResult> answer = set.replaceAsync(batch.keys(), batch.values());
        return () -> Verdicts.ofCounts(keyCount, answer);
      }
      CompletableFuture<Outcomes> answer = set.findOrPutAsync(batch.keys(), batch.values());
      return () -> Verdicts.of(answer);
    };
  }
}
