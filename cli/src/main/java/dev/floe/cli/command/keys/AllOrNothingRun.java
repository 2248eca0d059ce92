package dev.floe.cli.command.keys;

import dev.floe.cli.connect.ClientHandle;
import dev.floe.cli.console.CliException;
import dev.floe.cli.console.ExitCode;
import dev.floe.cli.output.PendingOutput;
import dev.floe.cli.output.PendingRun;
import dev.floe.client.FloeException;
import dev.floe.client.FloeSet;
import dev.floe.client.Outcome;
import dev.floe.client.PutResult;
import java.io.OutputStream;
import java.nio.file.Path;
import java.util.ArrayDeque;
import java.util.Deque;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.CompletionException;
import java.util.function.Function;
import java.util.function.Supplier;

/** Takes {@code dedupe -o} on a stored set through the steps of a {@link PendingOutput}. */
record AllOrNothingRun(KeyRun run, Selection selection, Path file) {
  private static final int PUTS_UNDER_WAY = 4;

  /** Returns how many records the file has. The sets are reached only if the file may be made. */
  long run(Supplier<ClientHandle> connect, Function<ClientHandle, TargetSet> targetOn)
      throws InterruptedException {
    try (PendingOutput output = PendingOutput.open(file)) {
      Path neighbour = output.pendingNeighbour();
      if (neighbour != null) {
        run.messages()
            .warn(neighbour + " is unfinished; unless its run is still going, repeat its command");
      }
      PendingRun sealed = output.sealed();
      try (ClientHandle handle = connect.get()) {
        TargetSet target = targetOn.apply(handle);
        if (sealed == null) {
          sealed = write(output, target);
        } else {
          checkFinishes(sealed, output, target);
        }
        mark(output, target);
      }
      output.publish();
      return sealed.chosen();
    }
  }

  private PendingRun write(PendingOutput output, TargetSet target) throws InterruptedException {
    PendingRun written =
        describe(target, selection.preview(target, output.records(), output::addKeys));
    output.seal(written);
    return written;
  }

  private PendingRun describe(TargetSet target, long chosen) {
    FloeSet set = target.ifThere();
    return new PendingRun(
        selection.digest(),
        set == null || target.isBlankDefault() ? 0 : set.id(),
        chosen,
        target.spec().getKeyBits(),
        target.holdsText());
  }

  /** Another input's records would be passed over, and another width's keys be false ones. */
  private void checkFinishes(PendingRun earlier, PendingOutput output, TargetSet target)
      throws InterruptedException {
    run.keepRejects();
    KeyStep nothing = keys -> () -> Verdicts.all(keys.size(), Outcome.FOUND);
    PendingRun now =
        describe(target, selection.through(target, nothing, OutputStream.nullOutputStream()));
    if (now.digest() != earlier.digest()) {
      throw output.cannotFinish("it had other input, or read it with other options");
    } else if (now.keyBits() != earlier.keyBits() || now.text() != earlier.text()) {
      throw output.cannotFinish(
          "its set had %s keys of %d bits"
              .formatted(earlier.text() ? "text" : "integer", earlier.keyBits()));
    }
    Path pending = PendingOutput.pendingOf(file);
    run.messages().note("finishing %s, which an earlier run left".formatted(pending));
    if (earlier.setId() != 0 && earlier.setId() != now.setId()) {
      run.messages()
          .warn(
              "the records of %s were chosen by another set, and only their keys go in '%s'"
                  .formatted(pending, target.name()));
    }
  }

  private void mark(PendingOutput output, TargetSet target) {
    try {
      FloeSet set = target.get();
      Deque<CompletableFuture<PutResult>> underWay = new ArrayDeque<>();
      output.forEachBatch(
          keys -> {
            underWay.add(set.putAsync(keys));
            if (underWay.size() == PUTS_UNDER_WAY) {
              await(underWay.remove(), target);
            }
          });
      underWay.forEach(put -> await(put, target));
    } catch (CliException | FloeException e) {
      run.messages()
          .warn(
              "the output waits in %s until its keys are marked; once the error below is mended, the same command finishes it"
                  .formatted(PendingOutput.pendingOf(file)));
      throw e;
    }
  }

  private static void await(CompletableFuture<PutResult> put, TargetSet target) {
    try {
      if (put.join().fullIndices().length > 0) {
        throw new CliException(
            ExitCode.FULL, "the set has no room for all new keys: " + target.whyFull());
      }
    } catch (CompletionException e) {
      throw e.getCause() instanceof FloeException failure ? failure : e;
    }
  }
}
