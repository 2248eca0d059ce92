package dev.floe.server.retry;

import dev.floe.server.limits.Limits;
import dev.floe.server.limits.RefusedException;
import dev.floe.server.limits.RefusedException.Reason;
import java.util.ArrayList;
import java.util.Iterator;
import java.util.LinkedHashMap;
import java.util.LinkedHashSet;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.Set;
import java.util.TreeMap;
import org.jspecify.annotations.Nullable;

/**
 * The answers to writes with an id, kept until they are acknowledged or their window has passed.
 *
 * <p>It is consulted by the dispatcher, at the moment that a write would start. That decides every
 * race at once: of two attempts the one that gets there first is the write, and one that was
 * cancelled or refused before then has left no trace. An answer outlives its set, so that a late
 * resend cannot write to a cleared or new set of the same name.
 *
 * <p>Times are milliseconds of running time, summed over all runs on a data folder. So no change of
 * the wall clock, and no outage however long, makes the server forget an answer.
 *
 * <p>No answer is forgotten to make room, so room is shared out beforehand. One connection stops at
 * three quarters of what the others have left, and clients that are not known yet leave the last
 * sixteenth to those that are.
 */
public final class RetryLedger {
  /** A client's acknowledgement, and when the client was last heard of. */
  public record Receipt(String client, long receivedBelow, long timeMillis) {}

  /** What the clients of one connection hold. */
  public static final class Share {
    private long bytes;
  }

  /** An answer's object, id, client string, array header and two map entries, rounded up. */
  static final int ANSWER_OVERHEAD_BYTES = 320;

  static final int CLIENT_OVERHEAD_BYTES = 256;

  private static final int HELD_PER_FREE_BYTE = 3;
  private static final int KNOWN_CLIENTS_DIVISOR = 16;
  private static final int AFTER_RESTART_DIVISOR = 8;

  private static final class Client {
    final TreeMap<Long, KeptAnswer> answers = new TreeMap<>(Long::compareUnsigned);
    long receivedBelow;
    long timeMillis;
    long bytes;

    /** That of the connection on which it last wrote. */
    Share share = new Share();
  }

  private final long windowMillis;
  private final long limitBytes;

  // Both are in order of time, so that expiry looks only at their heads.
  private final Map<String, Client> clients = new LinkedHashMap<>();
  private final Set<KeptAnswer> answers = new LinkedHashSet<>();

  private volatile long bytes;

  /** By how much the limit is higher for as long as restored answers may last. */
  private long restoredExcessBytes;

  private long restoredMillis;
  private long startNanos = System.nanoTime();

  public RetryLedger(long windowMillis, long limitBytes) {
    this.windowMillis = windowMillis;
    this.limitBytes = limitBytes;
  }

  /** Safe from any thread. */
  public long bytes() {
    return bytes;
  }

  /**
   * Sets the clock running from the latest time that was restored. The restored answers may be
   * those of a larger server, and a short run cannot wait for them to go. So they leave an eighth
   * of the limit free, however many they are.
   */
  public void startClock() {
    restoredExcessBytes = Math.max(0, bytes - limitBytes + limitBytes / AFTER_RESTART_DIVISOR);
    startNanos = System.nanoTime();
  }

  /** The ledger's time at a reading of {@link System#nanoTime}. */
  public long timeMillis(long nanos) {
    return restoredMillis + (nanos - startNanos) / 1_000_000;
  }

  /**
   * Frees what the id acknowledges, and returns the answer that is kept for it, if any.
   *
   * @throws RefusedException if the id itself was acknowledged before
   */
  public @Nullable KeptAnswer find(WriteId id) {
    Client client = clients.get(id.client());
    if (client == null) {
      return null;
    }
    if (Long.compareUnsigned(id.sequence(), client.receivedBelow) < 0) {
      throw WriteId.acknowledged(id.sequence(), client.receivedBelow);
    }
    acknowledge(client, id.receivedBelow());
    return client.answers.get(id.sequence());
  }

  /**
   * Keeps the answer to a write that is about to run. Its bits follow by {@link #fill}.
   *
   * @throws RefusedException if there is no room
   */
  public void reserve(KeptAnswer answer, Share connection) {
    Client known = clients.get(answer.id.client());
    long held = connection.bytes + (known == null || known.share == connection ? 0 : known.bytes);
    long free = Math.min(limitBytes + restoredExcessBytes - bytes, limitBytes - held);
    long needed = cost(answer) + (known == null ? CLIENT_OVERHEAD_BYTES : 0);
    long forOthers =
        Math.max(held / HELD_PER_FREE_BYTE, known == null ? limitBytes / KNOWN_CLIENTS_DIVISOR : 0);
    if (answer.values.length > limitBytes / 2) {
      throw new RefusedException(
          Reason.LIMIT,
          "the answer has %d bytes of values, but one that is kept for resends may have only %d; split the request, or %s",
          answer.values.length,
          limitBytes / 2,
          Limits.HEAP_REMEDY);
    } else if (needed + forOthers > free) {
      throw new RefusedException(
          Reason.OVERLOADED,
          "answers kept for resends take %d of %d bytes, %d of them for this connection; keep one"
              + " request_id.client and acknowledge with received_below, or try again later",
          bytes,
          limitBytes,
          held);
    }
    add(answer);
    Client client = clientOf(answer);
    client.share.bytes -= client.bytes;
    client.share = connection;
    connection.bytes += client.bytes;
  }

  /** Gives a reserved answer its bits. */
  public void fill(KeptAnswer answer, byte[] bits) {
    long reserved = cost(answer);
    answer.bits = bits;
    // A later request of this round or the next may have acknowledged it already.
    if (cost(answer) != reserved && answers.contains(answer)) {
      charge(clientOf(answer), cost(answer) - reserved);
    }
  }

  /** Takes back a stored answer. It is kept whatever the limit is now. */
  public void restore(KeptAnswer answer) {
    restoredMillis = Math.max(restoredMillis, answer.timeMillis);
    expire(restoredMillis);
    add(answer);
  }

  public void restore(Receipt receipt) {
    restoredMillis = Math.max(restoredMillis, receipt.timeMillis());
    acknowledge(touch(receipt.client(), receipt.timeMillis()), receipt.receivedBelow());
  }

  /** Forgets the answers and the clients whose window had passed at that time. */
  public void expire(long timeMillis) {
    long oldestKept = timeMillis - windowMillis;
    restoredExcessBytes = oldestKept > restoredMillis ? 0 : restoredExcessBytes;
    for (Iterator<KeptAnswer> oldest = answers.iterator(); oldest.hasNext(); ) {
      KeptAnswer answer = oldest.next();
      if (answer.timeMillis >= oldestKept) {
        break;
      }
      oldest.remove();
      Client client = clientOf(answer);
      client.answers.remove(answer.id.sequence());
      charge(client, -cost(answer));
    }
    for (Iterator<Client> oldest = clients.values().iterator(); oldest.hasNext(); ) {
      Client client = oldest.next();
      if (client.timeMillis >= oldestKept || !client.answers.isEmpty()) {
        break;
      }
      oldest.remove();
      charge(client, -CLIENT_OVERHEAD_BYTES);
    }
  }

  /** The kept answers, oldest first. */
  public List<KeptAnswer> answers() {
    return new ArrayList<>(answers);
  }

  /** What each client has acknowledged, the longest silent first. */
  public List<Receipt> receipts() {
    List<Receipt> receipts = new ArrayList<>(clients.size());
    clients.forEach(
        (name, client) -> receipts.add(new Receipt(name, client.receivedBelow, client.timeMillis)));
    return receipts;
  }

  private void add(KeptAnswer answer) {
    Client client = touch(answer.id.client(), answer.timeMillis);
    acknowledge(client, answer.id.receivedBelow());
    KeptAnswer replaced = client.answers.put(answer.id.sequence(), answer);
    if (replaced != null) { // An id that was used again after a shorter window than today's.
      forget(replaced);
    }
    answers.add(answer);
    charge(client, cost(answer));
  }

  private Client touch(String name, long timeMillis) {
    Client client = clients.remove(name);
    if (client == null) {
      client = new Client();
      charge(client, CLIENT_OVERHEAD_BYTES);
    }
    client.timeMillis = timeMillis;
    clients.put(name, client);
    return client;
  }

  private void acknowledge(Client client, long receivedBelow) {
    if (Long.compareUnsigned(receivedBelow, client.receivedBelow) > 0) {
      client.receivedBelow = receivedBelow;
      Map<Long, KeptAnswer> received = client.answers.headMap(receivedBelow);
      received.values().forEach(this::forget);
      received.clear();
    }
  }

  private void forget(KeptAnswer answer) {
    answers.remove(answer);
    charge(clientOf(answer), -cost(answer));
  }

  private Client clientOf(KeptAnswer answer) {
    return Objects.requireNonNull(clients.get(answer.id.client()));
  }

  @SuppressWarnings("NonAtomicVolatileUpdate") // Only the dispatcher writes it.
  private void charge(Client client, long change) {
    bytes += change;
    client.bytes += change;
    client.share.bytes += change;
  }

  private static long cost(KeptAnswer answer) {
    int bitBytes = Math.max(answer.bits.length, OutcomeBits.planeBytes(answer.keyCount));
    return (long) ANSWER_OVERHEAD_BYTES + bitBytes + answer.values.length;
  }
}
