package dev.floe.client;

import java.time.Duration;
import java.util.List;
import org.jspecify.annotations.Nullable;

/** Cuts calls into slices and hands each to the sender of its shard. Thread-safe. */
final class CallSplitter {
  private final KeyFormat format;
  private final ValueFormat valueFormat;
  private final ShardSender[] senders;
  private final Destination[] destinations;
  private final int stretchKeys;

  CallSplitter(
      List<RemoteShard> shards,
      KeyFormat format,
      ValueFormat valueFormat,
      ClientRuntime runtime,
      Timeout timeout) {
    this.format = format;
    this.valueFormat = valueFormat;
    this.senders = new ShardSender[shards.size()];
    this.destinations = new Destination[shards.size()];
    for (int index = 0; index < senders.length; index++) {
      RemoteShard shard = shards.get(index);
      long windowSeconds =
          Integer.toUnsignedLong(shard.endpoint().details(timeout).getRetryWindowSeconds());
      destinations[index] =
          new Destination(
              shard.pinned(),
              format.keyBytes,
              valueFormat.valueBytes,
              Duration.ofSeconds(windowSeconds));
      senders[index] = runtime.senders(shard.endpoint()).senderFor(shard.info().getName());
    }
    // G1 gives an array of 512 KiB a region of its own, which makes it slow to allocate.
    int widestBytes = Math.max(format.keyBytes, valueFormat.valueBytes);
    this.stretchKeys = destinations[0].maxBatchKeys() / (widestBytes >= Long.BYTES ? 2 : 1);
  }

  /**
   * Returns when all keys are packed and queued, or the call has failed. The caller's thread packs
   * one stretch while earlier ones travel, and the senders' limits hold it back, so the memory in
   * use does not grow with the input.
   */
  void submit(PendingCall<?> call, KeyCall asked) {
    try {
      PackedKeys keys = asked.keys();
      valueFormat.check(asked.operation(), keys.size(), asked.values());
      format.check(keys);
      PackedKeys values = asked.values() == null ? null : PackedKeys.of(asked.values());
      for (int from = 0; from < keys.size() && call.isHealthy(); ) {
        int count = Math.min(keys.size() - from, stretchKeys);
        if (senders.length == 1) {
          byte[] packed = keys.pack(from, count, format.keyBytes);
          byte[] packedValues =
              values == null ? null : values.pack(from, count, valueFormat.valueBytes);
          senders[0].submit(new KeySlice(call, destinations[0], packed, packedValues, from, count));
        } else {
          split(call, keys, values, from, count);
        }
        from += count;
      }
    } catch (FloeException e) {
      call.abandon(e.code().toStatus().withDescription(e.getMessage()));
    } catch (RuntimeException | Error e) {
      call.abandon(
          ClientStatuses.defect(e)); // The caller must still learn of the keys already sent.
    }
    call.seal();
  }

  /** A stable counting sort by shard. Equal keys meet in one shard, in their order. */
  private void split(
      PendingCall<?> call, PackedKeys keys, @Nullable PackedKeys values, int from, int count) {
    int words = PackedKeys.wordCount(format.keyBytes);
    short[] shardOfKey = new short[count];
    int[] sizes = new int[senders.length];
    for (int i = 0; i < count; i++) {
      int shard = Routing.shardOfHash(Routing.hash(keys, from + i, words), senders.length);
      shardOfKey[i] = (short) shard;
      sizes[shard]++;
    }
    int[][] positions = new int[senders.length][];
    for (int i = count - 1; i >= 0; i--) {
      int shard = shardOfKey[i];
      if (positions[shard] == null) {
        positions[shard] = new int[sizes[shard]];
      }
      positions[shard][--sizes[shard]] = from + i;
    }
    for (int shard = 0; shard < senders.length; shard++) {
      int[] own = positions[shard];
      if (own != null) {
        byte[] packed = keys.pack(own, format.keyBytes);
        byte[] packedValues = values == null ? null : values.pack(own, valueFormat.valueBytes);
        senders[shard].submit(
            new KeySlice(call, destinations[shard], shard, packed, packedValues, own));
      }
    }
  }
}
