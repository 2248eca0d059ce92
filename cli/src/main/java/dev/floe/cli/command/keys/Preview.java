package dev.floe.cli.command.keys;

import dev.floe.cli.command.keys.ScratchSets.ScratchSet;
import dev.floe.client.FloeSet;
import dev.floe.client.Outcome;
import dev.floe.client.Outcomes;
import dev.floe.client.PackedKeys;
import java.util.concurrent.CompletableFuture;
import java.util.function.Consumer;

/**
 * Answers as FindOrPut would, but leaves the target as it is.
 *
 * @param newKeys holds those that the target lacks, so that each gets one PUT
 * @param onPut is given the keys that got PUT
 */
record Preview(TargetSet target, ScratchSet newKeys, Consumer<PackedKeys> onPut)
    implements KeyStep {
  @Override
  public Answer start(PackedKeys keys) {
    FloeSet stored = target.ifThere();
    if (stored == null) {
      return () -> putAbsent(keys, Verdicts.all(keys.size(), Outcome.ABSENT));
    }
    CompletableFuture<Outcomes> found = stored.findAsync(keys);
    return () -> putAbsent(keys, Verdicts.of(found));
  }

  private Verdicts putAbsent(PackedKeys keys, Verdicts found) {
    PackedKeys absent = found.select(keys, Outcome.ABSENT);
    if (absent.size() == 0) {
      return found;
    }
    Verdicts put = newKeys.findOrPut(absent);
    onPut.accept(put.select(absent, Outcome.PUT));
    return found.replace(Outcome.ABSENT, put);
  }
}
