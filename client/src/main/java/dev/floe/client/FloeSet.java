package dev.floe.client;

import dev.floe.v1.SetInfo;
import dev.floe.v1.SetSpec;
import io.grpc.Status;
import java.time.Duration;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.Executor;
import java.util.function.BiConsumer;
import java.util.function.Consumer;

/**
 * A set of keys, on one server or sharded over several. Thread-safe, and needs no closing. Keep one
 * instance and share it, since opening another takes two round trips to each server.
 *
 * <p><b>Keys</b> are unsigned integers, and a call takes any number: as longs, as {@link
 * PackedKeys} of up to 256 bits or, for a text set, as strings. If one is too wide for the set, the
 * call fails before any is sent. An array may be reused as soon as the method returns.
 *
 * <p><b>Values.</b> The calls here see only the keys, though each put of a key in a count set adds
 * 1. {@link #values()} has the calls that take and return values.
 *
 * <p><b>Order.</b> A call is answered as if its keys were handled one by one, and calls take effect
 * in the order they are made, async ones too. Only a find that has to be resent may also see writes
 * that were made after it.
 *
 * <p><b>Failures</b> are {@link FloeException}s. Lost connections and overload are retried until
 * the timeout, and a write that is resent takes effect once. The set's id is pinned: once the set
 * has been cleared, dropped or lost, every call fails rather than report old keys as new.
 *
 * <p><b>Async calls</b> block only while the client's buffers are full. Their futures complete on
 * one thread of the client, so a callback must not wait for another of them. Cancelling a future
 * withdraws the keys that are not yet sent, and discards the outcomes of the others.
 */
public final class FloeSet {
  static final PendingCall.Finisher<Outcomes> OUTCOMES = (outcomes, putCount) -> outcomes;

  private final List<RemoteShard> shards;
  private final SetInfo opened;
  private final KeyFormat format;
  private final ValueFormat valueFormat;
  private final CallSplitter splitter;
  private final ClientRuntime runtime;
  private final Duration timeout;

  FloeSet(List<RemoteShard> shards, ClientRuntime runtime, Timeout opening) {
    this.shards = shards;
    this.opened = ShardSpecs.combine(shards);
    this.format = new KeyFormat(opened);
    this.valueFormat = new ValueFormat(opened);
    this.splitter = new CallSplitter(shards, format, valueFormat, runtime, opening);
    this.runtime = runtime;
    this.timeout = opening.length();
  }

  private FloeSet(FloeSet set, Duration timeout) {
    this.shards = set.shards;
    this.opened = set.opened;
    this.format = set.format;
    this.valueFormat = set.valueFormat;
    this.splitter = set.splitter;
    this.runtime = set.runtime;
    this.timeout = timeout;
  }

  /** The set's name. */
  public String name() {
    return opened.getName();
  }

  /** The pinned id. Keep it to {@link FloeClient#open(String, long) open} these contents later. */
  public long id() {
    return opened.getId();
  }

  /** The spec with its defaults filled in; for a sharded set, that of the whole. */
  public SetSpec spec() {
    return opened.getSpec();
  }

  /** The bytes that hold one of the set's keys: the width of its fingerprints and its export. */
  public int keyBytes() {
    return format.keyBytes;
  }

  /** A view whose calls each have this long. It shares this set's batches and order. */
  public FloeSet withTimeout(Duration timeout) {
    return new FloeSet(this, Timeout.checked(timeout));
  }

  /**
   * The calls that take and return values. They share this set's timeout and order.
   *
   * @throws FloeException with INVALID_ARGUMENT if the set has no values
   */
  public FloeValues values() {
    valueFormat.checkHasValues();
    return new FloeValues(this);
  }

  /** Says of each key whether the set holds it: FOUND or ABSENT. */
  public Outcomes find(long... keys) {
    return call(KeyOperation.FIND, PackedKeys.of(keys), OUTCOMES);
  }

  /** {@link #find(long...)} for a text set. */
  public Outcomes find(String... texts) {
    return call(KeyOperation.FIND, texts, OUTCOMES);
  }

  /** {@link #find(long...)} for keys of any width, such as UUIDs. */
  public Outcomes find(PackedKeys keys) {
    return call(KeyOperation.FIND, keys, OUTCOMES);
  }

  /** {@link #find(long...)} without waiting for the answer. */
  public CompletableFuture<Outcomes> findAsync(long... keys) {
    return callAsync(KeyOperation.FIND, PackedKeys.of(keys), OUTCOMES);
  }

  /** {@link #find(String...)} without waiting for the answer. */
  public CompletableFuture<Outcomes> findAsync(String... texts) {
    return callAsync(KeyOperation.FIND, texts, OUTCOMES);
  }

  /** {@link #find(PackedKeys)} without waiting for the answer. */
  public CompletableFuture<Outcomes> findAsync(PackedKeys keys) {
    return callAsync(KeyOperation.FIND, keys, OUTCOMES);
  }

  /** Stores the keys that are new, and says of each whether it was: PUT, FOUND or FULL. */
  public Outcomes findOrPut(long... keys) {
    return call(KeyOperation.FIND_OR_PUT, PackedKeys.of(keys), OUTCOMES);
  }

  /** {@link #findOrPut(long...)} for a text set. */
  public Outcomes findOrPut(String... texts) {
    return call(KeyOperation.FIND_OR_PUT, texts, OUTCOMES);
  }

  /** {@link #findOrPut(long...)} for keys of any width, such as UUIDs. */
  public Outcomes findOrPut(PackedKeys keys) {
    return call(KeyOperation.FIND_OR_PUT, keys, OUTCOMES);
  }

  /** {@link #findOrPut(long...)} without waiting for the answer. */
  public CompletableFuture<Outcomes> findOrPutAsync(long... keys) {
    return callAsync(KeyOperation.FIND_OR_PUT, PackedKeys.of(keys), OUTCOMES);
  }

  /** {@link #findOrPut(String...)} without waiting for the answer. */
  public CompletableFuture<Outcomes> findOrPutAsync(String... texts) {
    return callAsync(KeyOperation.FIND_OR_PUT, texts, OUTCOMES);
  }

  /** {@link #findOrPut(PackedKeys)} without waiting for the answer. */
  public CompletableFuture<Outcomes> findOrPutAsync(PackedKeys keys) {
    return callAsync(KeyOperation.FIND_OR_PUT, keys, OUTCOMES);
  }

  /** Stores the keys that are new, and counts them. */
  public PutResult put(long... keys) {
    return call(KeyOperation.PUT, PackedKeys.of(keys), PutResult::new);
  }

  /** {@link #put(long...)} for a text set. */
  public PutResult put(String... texts) {
    return call(KeyOperation.PUT, texts, PutResult::new);
  }

  /** {@link #put(long...)} for keys of any width, such as UUIDs. */
  public PutResult put(PackedKeys keys) {
    return call(KeyOperation.PUT, keys, PutResult::new);
  }

  /** {@link #put(long...)} without waiting for the answer. */
  public CompletableFuture<PutResult> putAsync(long... keys) {
    return callAsync(KeyOperation.PUT, PackedKeys.of(keys), PutResult::new);
  }

  /** {@link #put(String...)} without waiting for the answer. */
  public CompletableFuture<PutResult> putAsync(String... texts) {
    return callAsync(KeyOperation.PUT, texts, PutResult::new);
  }

  /** {@link #put(PackedKeys)} without waiting for the answer. */
  public CompletableFuture<PutResult> putAsync(PackedKeys keys) {
    return callAsync(KeyOperation.PUT, keys, PutResult::new);
  }

  /** Takes keys out of the set: REMOVED or ABSENT. */
  public Outcomes remove(long... keys) {
    return call(KeyOperation.REMOVE, PackedKeys.of(keys), OUTCOMES);
  }

  /** {@link #remove(long...)} for a text set. */
  public Outcomes remove(String... texts) {
    return call(KeyOperation.REMOVE, texts, OUTCOMES);
  }

  /** {@link #remove(long...)} for keys of any width, such as UUIDs. */
  public Outcomes remove(PackedKeys keys) {
    return call(KeyOperation.REMOVE, keys, OUTCOMES);
  }

  /** {@link #remove(long...)} without waiting for the answer. */
  public CompletableFuture<Outcomes> removeAsync(long... keys) {
    return callAsync(KeyOperation.REMOVE, PackedKeys.of(keys), OUTCOMES);
  }

  /** {@link #remove(String...)} without waiting for the answer. */
  public CompletableFuture<Outcomes> removeAsync(String... texts) {
    return callAsync(KeyOperation.REMOVE, texts, OUTCOMES);
  }

  /** {@link #remove(PackedKeys)} without waiting for the answer. */
  public CompletableFuture<Outcomes> removeAsync(PackedKeys keys) {
    return callAsync(KeyOperation.REMOVE, keys, OUTCOMES);
  }

  /** The keys that a text set stores for these texts. Any call takes them in place of the texts. */
  public PackedKeys fingerprints(String... texts) {
    return format.fingerprints(texts);
  }

  /**
   * Writes the key that a text set stores for these bytes into {@code target}: {@link #keyBytes}
   * bytes, in the form that {@link PackedKeys#wrap(byte[], int)} takes. This is the way to send
   * many texts from buffers that are reused.
   */
  public void fingerprint(byte[] bytes, int offset, int length, byte[] target, int targetOffset) {
    format.fingerprint(bytes, offset, length, target, targetOffset);
  }

  /**
   * The key that a text set of up to 64 bits stores for a text: the low bits of the XXH3-64 of its
   * UTF-8. Fails for a wider set.
   */
  public long fingerprint(String text) {
    byte[] bytes = KeyFormat.utf8(text, 0);
    return format.fingerprint(bytes, 0, bytes.length);
  }

  /** {@link #fingerprint(String)} for a text that is these bytes. */
  public long fingerprint(byte[] bytes, int offset, int length) {
    return format.fingerprint(bytes, offset, length);
  }

  /** Asks for the set's present size and memory, summed over its shards. */
  public SetInfo info() {
    Timeout limit = Timeout.start(timeout);
    return ShardSpecs.combine(
        shards.stream()
            .map(each -> RemoteShard.get(each.endpoint(), each.pinned(), limit))
            .toList());
  }

  /**
   * Hands over, exactly once and in no set order, every key that is in the set for the whole
   * export; a text set gives fingerprints. The consumer runs on this thread, may keep what it gets,
   * and ends the export by throwing. The timeout bounds each wait for a server, not the whole. An
   * export that breaks off fails, since starting again would repeat keys.
   *
   * @return the number of keys
   */
  public long exportPacked(Consumer<PackedKeys> consumer) {
    return exportShards(0, (keys, none) -> consumer.accept(keys));
  }

  long exportWithValues(BiConsumer<PackedKeys, long[]> consumer) {
    return exportShards(valueFormat.valueBytes, consumer);
  }

  private long exportShards(int valueBytes, BiConsumer<PackedKeys, long[]> consumer) {
    long count = 0;
    for (RemoteShard shard : shards) {
      count += shard.endpoint().export(shard.pinned(), valueBytes, timeout, consumer);
    }
    return count;
  }

  /** {@link #exportPacked} for a set of up to 64 bits. Fails for a wider one. */
  public long export(Consumer<long[]> consumer) {
    format.checkFitsLong("exportPacked");
    return exportPacked(keys -> consumer.accept(keys.lowWords()));
  }

  @Override
  public String toString() {
    return "FloeSet[%s]".formatted(name());
  }

  private <T> T call(KeyOperation operation, PackedKeys keys, PendingCall.Finisher<T> finisher) {
    return call(new KeyCall(operation, keys), finisher);
  }

  <T> T call(KeyCall asked, PendingCall.Finisher<T> finisher) {
    PendingCall<T> call = new PendingCall<>(asked, Timeout.start(timeout), finisher, Runnable::run);
    splitter.submit(call, asked);
    return call.await();
  }

  private <T> T call(KeyOperation operation, String[] texts, PendingCall.Finisher<T> finisher) {
    PackedKeys keys;
    try {
      keys = format.fingerprints(texts);
    } catch (FloeException e) {
      throw skipped(e, Outcomes.skipped(texts.length, 0));
    }
    return call(operation, keys, finisher);
  }

  private <T> CompletableFuture<T> callAsync(
      KeyOperation operation, PackedKeys keys, PendingCall.Finisher<T> finisher) {
    return callAsync(new KeyCall(operation, keys), finisher);
  }

  <T> CompletableFuture<T> callAsync(KeyCall asked, PendingCall.Finisher<T> finisher) {
    Timeout limit = Timeout.start(timeout);
    Executor delivery;
    try {
      delivery = runtime.reserveDelivery(asked.answerBytes(), limit);
    } catch (FloeException e) {
      return CompletableFuture.failedFuture(
          skipped(e, Outcomes.skipped(asked.keys().size(), asked.answerValueBytes())));
    }
    PendingCall<T> call = new PendingCall<>(asked, limit, finisher, delivery);
    splitter.submit(call, asked);
    return call.result;
  }

  private <T> CompletableFuture<T> callAsync(
      KeyOperation operation, String[] texts, PendingCall.Finisher<T> finisher) {
    try {
      return callAsync(operation, format.fingerprints(texts), finisher);
    } catch (FloeException e) {
      return CompletableFuture.failedFuture(skipped(e, Outcomes.skipped(texts.length, 0)));
    }
  }

  /** The failure of a call that never began, with an outcome for each key like any other's. */
  private static FloeException skipped(FloeException cause, Outcomes none) {
    Status status = cause.code().toStatus().withDescription(cause.getMessage());
    return new FloeException(status, none, CompletableFuture.completedFuture(none));
  }
}
