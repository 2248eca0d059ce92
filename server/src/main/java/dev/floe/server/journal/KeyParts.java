package dev.floe.server.journal;

import static dev.floe.server.keys.OutcomeCodes.ABSENT;
import static dev.floe.server.keys.OutcomeCodes.FOUND;

import com.dynatrace.hash4j.hashing.Hasher64;
import com.dynatrace.hash4j.hashing.Hashing;
import dev.floe.server.keys.Batch;
import dev.floe.server.table.BatchFilter;
import java.security.SecureRandom;
import java.util.List;
import java.util.function.Consumer;

/** A run of the parts into which a hash divides all keys. It excludes its end. */
record KeyParts(int first, int end) {
  /** This bounds the passes over a folder. */
  private static final int PART_BITS = 12;

  private static final int PARTS = 1 << PART_BITS;
  private static final int FILTER_KEYS = 16_384;
  private static final Hasher64 HASH = Hashing.xxh3_64(new SecureRandom().nextLong());

  static final KeyParts ALL = new KeyParts(0, PARTS);

  boolean isEmpty() {
    return first == end;
  }

  KeyParts firstHalf() {
    return new KeyParts(first, (first + end) / 2);
  }

  KeyParts secondHalf() {
    return new KeyParts((first + end) / 2, end);
  }

  /** The run after this one: twice as long, or all the rest if this one had to give way. */
  KeyParts next() {
    return new KeyParts(end, isEmpty() ? PARTS : Math.min(PARTS, end + 2 * (end - first)));
  }

  /** Runs the batch's keys of these parts. The others get FOUND. */
  void pick(Batch batch, Consumer<Batch> run) {
    if (equals(ALL)) {
      run.accept(batch);
      return;
    }
    int keyBytes = batch.keys().keyBytes();
    batch
        .keys()
        .forEachChunk(
            (packed, from, count) -> {
              for (int i = 0; i < count; i++) {
                long part = HASH.hashBytesToLong(packed, i * keyBytes, keyBytes) >>> -PART_BITS;
                batch.setOutcome(from + i, part >= first && part < end ? ABSENT : FOUND);
              }
            });
    new BatchFilter(Math.min(FILTER_KEYS, batch.size() + 4)).run(batch, ABSENT, List.of(run));
  }
}
