package dev.floe.cli.command.keys;

import dev.floe.client.FloeSet;
import java.nio.ByteBuffer;
import java.util.Arrays;
import java.util.NavigableMap;
import java.util.Objects;

/**
 * Prints the most frequent records first, in a bounded heap however many are asked for.
 *
 * <p>It is a counting sort. The histogram says at which rank each count starts, and records of one
 * count take their ranks in the order of the file. A pass over the file notes where the records of
 * a stretch of ranks lie, and those are then read one by one.
 *
 * @param histogram of the counts that are to be printed
 */
record TopRecords(
    FirstRecords records, FloeSet set, NavigableMap<Long, Long> histogram, CountPrinter printer) {
  private static final int BYTES_PER_RANK = Long.BYTES + 2 * Integer.BYTES;
  private static final int MAX_RANKS_PER_PASS = 1 << 26;

  /** As many as take a sixteenth of the heap. */
  private static int ranksThatFit() {
    return (int)
        Math.min(Runtime.getRuntime().maxMemory() / 16 / BYTES_PER_RANK, MAX_RANKS_PER_PASS);
  }

  /** Prints the header and any comments, and then up to {@code most} records. */
  void print(long most) {
    int ranksPerPass = ranksThatFit();
    long ranks = Math.min(most, histogram.values().stream().mapToLong(keys -> keys).sum());
    long from = 0;
    do {
      printRanks(from, (int) Math.min(ranks - from, ranksPerPass));
      from += ranksPerPass;
    } while (from < ranks);
  }

  private void printRanks(long from, int size) {
    long[] counts = histogram.keySet().stream().mapToLong(count -> count).toArray();
    long[] nextRanks = new long[counts.length];
    for (int level = counts.length - 1; level > 0; level--) {
      nextRanks[level - 1] =
          nextRanks[level] + Objects.requireNonNull(histogram.get(counts[level]));
    }
    long[] positions = new long[size];
    int[] lengths = new int[size];
    int[] levels = new int[size];
    records.replay(
        set,
        (count, bytes, start, end, position) -> {
          int level = Arrays.binarySearch(counts, count);
          long place = level < 0 ? -1 : nextRanks[level]++ - from;
          if (place >= 0 && place < size) {
            positions[(int) place] = position;
            lengths[(int) place] = end - start;
            levels[(int) place] = level;
          } else if (count == FirstRecords.NO_COUNT && from == 0) {
            printer.print(count, bytes, start, end);
          }
        });
    ByteBuffer text = ByteBuffer.allocate(0);
    for (int place = 0; place < size; place++) {
      text = records.read(positions[place], lengths[place], text);
      printer.print(counts[levels[place]], text.array(), 0, lengths[place]);
    }
  }
}
