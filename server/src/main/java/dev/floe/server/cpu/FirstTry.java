package dev.floe.server.cpu;

import dev.floe.server.keys.OutcomeCodes;
import dev.floe.server.table.Level;

/**
 * Decides the keys whose search of a primary line ends where their scan stopped, as nearly all do.
 * It does what {@link Slots#trySlot} does, in loops small enough to keep their state in registers.
 *
 * <p>Equal keys stop at one slot. If the first is left undecided, another key has that slot, so the
 * later ones are left too, and stay in order.
 */
final class FirstTry {
  private final Probes probes;
  private final int[] keys;

  /** The numbers of the probes that the last call left. */
  final int[] undecided;

  /** For probes whose keys have these places in their batch. */
  FirstTry(Probes probes, int[] keys) {
    this.probes = probes;
    this.keys = keys;
    this.undecided = new int[keys.length];
  }

  /** Returns how many it has left {@link #undecided}. */
  int put(Prober.Run run, Level level, int lineSlots, int count) {
    byte[] page = run.first().page();
    byte[] outcomes = run.outcomes();
    int headBytes = level.headBytes();
    int highBytes = level.highBytes();
    int restBytes = level.restBytes();
    long slotStride = Probes.place(headBytes, level.tailBytes());
    int left = 0;
    for (int i = 0; i < count; i++) {
      int position = probes.positions[i];
      if (position < lineSlots) {
        long at = probes.places[i] + position * slotStride;
        int tailAt = Probes.tailAt(at);
        long slot = probes.slots[i];
        long head = Slots.head(page, Probes.headAt(at), headBytes);
        if (head == Level.EMPTY) {
          Slots.setHead(page, Probes.headAt(at), headBytes, slot);
          Slots.setHigh(page, tailAt, highBytes, slot);
          if (restBytes > 0) {
            Slots.setRest(page, tailAt + highBytes, restBytes, run.keys(), keys[i]);
          }
          outcomes[keys[i]] = OutcomeCodes.PUT;
          continue;
        }
        if ((head | Slots.high(page, tailAt, highBytes)) == slot
            && (restBytes == 0
                || Slots.restDifference(page, tailAt + highBytes, restBytes, run.keys(), keys[i])
                    == 0)) {
          outcomes[keys[i]] = OutcomeCodes.FOUND;
          continue;
        }
      }
      undecided[left++] = i;
    }
    return left;
  }

  /**
   * Likewise for a Find or a Remove, which leaves the keys that are there undecided. It has no
   * branch on a key, since whether a key is there is as good as a coin toss.
   */
  int find(Prober.Run run, Level level, int lineSlots, int count) {
    byte[] page = run.first().page();
    byte[] outcomes = run.outcomes();
    int headBytes = level.headBytes();
    int highBytes = level.highBytes();
    int restBytes = level.restBytes();
    long slotStride = Probes.place(headBytes, level.tailBytes());
    int removes = run.op().removes() ? 1 : 0;
    for (int i = 0; i < count; i++) {
      // A scan that did not stop has passed the first slot, whose head is thus another key's. Any
      // tail will do then, so it reads the page's first line, which is in the cache.
      int position = probes.positions[i];
      int stopped = (position - lineSlots) >> 31;
      long at = probes.places[i] + (position & stopped) * slotStride;
      int tailAt = Probes.tailAt(at) & stopped;
      long head = Slots.head(page, Probes.headAt(at), headBytes);
      long difference = (head | Slots.high(page, tailAt, highBytes)) ^ probes.slots[i];
      if (restBytes > 0) {
        difference |=
            Slots.restDifference(page, tailAt + highBytes, restBytes, run.keys(), keys[i]);
      }
      int open = isNonZero(difference) | removes;
      outcomes[keys[i]] =
          (byte) (OutcomeCodes.FOUND + open * (OutcomeCodes.ABSENT - OutcomeCodes.FOUND));
      undecided[i] = open & isNonZero(head);
    }
    int left = listFlagged(count);
    return level.spareBytes() == 0 ? left : dropUnmarked(page, level, lineSlots, left);
  }

  /** Apart from the loop that sets the flags, which would otherwise wait for each of them. */
  private int listFlagged(int count) {
    int left = 0;
    for (int i = 0; i < count; i++) {
      int flag = undecided[i];
      undecided[left] = i;
      left += flag;
    }
    return left;
  }

  /** A key that passed a full bucket is absent, unless a put has left its mark there. */
  private int dropUnmarked(byte[] page, Level level, int lineSlots, int count) {
    int bitMask = Prober.spareBitMask(level);
    int spareOffset = Level.LINE_BYTES - level.spareBytes();
    int left = 0;
    for (int next = 0; next < count; next++) {
      int i = undecided[next];
      int bit = (int) probes.slots[i] & bitMask;
      int marked = page[Probes.headAt(probes.places[i]) + spareOffset + (bit >> 3)] >> (bit & 7);
      undecided[left] = i;
      left += (marked | ((probes.positions[i] - lineSlots) >> 31)) & 1;
    }
    return left;
  }

  private static int isNonZero(long number) {
    return (int) ((number | -number) >>> 63);
  }
}
