package dev.floe.cli.command.keys;

import com.dynatrace.hash4j.hashing.Hashing;
import dev.floe.cli.command.keys.ScratchSets.ScratchSet;
import dev.floe.cli.input.KeyReader;
import dev.floe.client.Outcome;
import dev.floe.client.PackedKeys;
import java.io.OutputStream;
import java.util.function.Consumer;
import java.util.function.Function;
import org.jspecify.annotations.Nullable;

/**
 * Picks the records that {@code dedupe} is to write. Each way reads all of the input, and returns
 * how many it picked.
 *
 * @param excluded the files whose keys are left out; null if there are none
 * @param optionsDigest of the options that shape the output
 */
record Selection(KeyRun run, @Nullable KeyReader excluded, Outcome chosen, long optionsDigest) {
  /** Goes by the step's answers. */
  long through(TargetSet target, KeyStep step, OutputStream out) throws InterruptedException {
    return select(target, scratch -> step, out);
  }

  /** Goes by what FindOrPut would answer, and gives {@code onPut} the keys that it would store. */
  long preview(TargetSet target, OutputStream out, Consumer<PackedKeys> onPut)
      throws InterruptedException {
    long inputBytes = run.reader().totalBytes();
    return select(
        target,
        scratch -> new Preview(target, scratch.add("the new keys", target, inputBytes), onPut),
        out);
  }

  private long select(TargetSet target, Function<ScratchSets, KeyStep> stepOn, OutputStream out)
      throws InterruptedException {
    try (ScratchSets scratch = target.scratchSets()) {
      KeyStep step = stepOn.apply(scratch);
      if (excluded != null) {
        ScratchSet keys = scratch.add("the keys of --not-in", target, excluded.totalBytes());
        run.readAside(excluded, target, batch -> () -> keys.findOrPut(batch));
        step = new Exclusion(keys, step);
      }
      return run.read(target, step, chosen, new PlainRecords(chosen, out));
    }
  }

  /** Once all is read: the same for two runs that were asked for the same output. */
  long digest() {
    return Hashing.xxh3_64()
        .hashStream()
        .putLong(optionsDigest)
        .putLong(run.reader().digest())
        .putLong(excluded == null ? 0 : excluded.digest())
        .getAsLong();
  }
}
