package dev.floe.cli.command.keys;

import dev.floe.cli.connect.ClientHandle;
import dev.floe.cli.connect.FullSets;
import dev.floe.cli.console.CliException;
import dev.floe.cli.console.ExitCode;
import dev.floe.client.FloeSet;
import dev.floe.client.Outcome;
import dev.floe.client.Outcomes;
import dev.floe.client.PackedKeys;
import dev.floe.server.limits.Limits;
import dev.floe.v1.SetSpec;
import java.util.function.Supplier;
import org.jspecify.annotations.Nullable;

/** Sets in this process's memory, in which a run holds keys that it must not store. */
final class ScratchSets implements AutoCloseable {
  private static final int GUESSED_BYTES_PER_LINE = 32;
  private static final long MAX_GUESSED_KEYS = 16_000_000;

  private final Supplier<ClientHandle> opener;
  private final boolean ownsEngine;
  private @Nullable ClientHandle engine;
  private int count;

  private ScratchSets(Supplier<ClientHandle> opener, boolean ownsEngine) {
    this.opener = opener;
    this.ownsEngine = ownsEngine;
  }

  /**
   * On the target's engine if that keeps nothing, and else on one that starts when it is needed.
   */
  static ScratchSets beside(ClientHandle target) {
    return target.keepsSets()
        ? new ScratchSets(ClientHandle::scratchOnCpu, true)
        : new ScratchSets(() -> target, false);
  }

  /**
   * A first capacity for a set that lasts one run. Growing costs more than a table that is too
   * large, up to a point: the guess takes under a tenth of the heap.
   *
   * @param inputBytes 0 if that is not known
   */
  static long guessKeys(long inputBytes, int keyBits, int valueBits) {
    int tableBytesPerKey = (Math.max(keyBits, Long.SIZE) + valueBits) / Byte.SIZE + 2;
    long affordable = Runtime.getRuntime().maxMemory() / 10 / tableBytesPerKey;
    int lineBytes = Math.max(GUESSED_BYTES_PER_LINE, keyBits / 4);
    long expected = inputBytes == 0 ? Limits.DEFAULT_CAPACITY : inputBytes / lineBytes + 1;
    return Math.min(expected, Math.min(MAX_GUESSED_KEYS, affordable));
  }

  /**
   * An empty set for the target's keys.
   *
   * @param contents what a message calls its keys
   */
  ScratchSet add(String contents, TargetSet target, long inputBytes) {
    return new ScratchSet(contents, target, inputBytes);
  }

  private synchronized ClientHandle engine() {
    if (engine == null) {
      engine = opener.get();
    }
    return engine;
  }

  private synchronized FloeSet create(int keyBits, long inputBytes) {
    SetSpec.Builder spec =
        SetSpec.newBuilder()
            .setKeyBits(keyBits)
            .setCapacity(guessKeys(inputBytes, keyBits, /* valueBits= */ 0));
    return engine().client().create("scratch-" + count++, spec.build());
  }

  @Override
  public synchronized void close() {
    if (engine != null && ownsEngine) {
      engine.close();
    }
  }

  /** It is made at its first keys, which may tell the width. */
  final class ScratchSet {
    private final String contents;
    private final TargetSet target;
    private final long inputBytes;
    private @Nullable FloeSet set;

    private ScratchSet(String contents, TargetSet target, long inputBytes) {
      this.contents = contents;
      this.target = target;
      this.inputBytes = inputBytes;
    }

    private synchronized FloeSet set() {
      if (set == null) {
        set = create(target.spec().getKeyBits(), inputBytes);
      }
      return set;
    }

    Verdicts find(PackedKeys keys) {
      return Verdicts.of(set().find(keys));
    }

    /** No key gets FULL: that ends the run, which has marked nothing so far. */
    Verdicts findOrPut(PackedKeys keys) {
      Outcomes outcomes = set().findOrPut(keys);
      if (outcomes.count(Outcome.FULL) > 0) {
        throw new CliException(
            ExitCode.FULL,
            "%s do not fit in memory, and nothing was marked: %s"
                .formatted(contents, FullSets.explain(engine().client(), set(), "")));
      }
      return Verdicts.of(outcomes);
    }
  }
}
