package dev.floe.server.cpu;

import dev.floe.server.keys.Batch;
import dev.floe.server.keys.KeyBatch;
import dev.floe.server.keys.Op;
import dev.floe.server.keys.ValueBatch;
import dev.floe.server.table.EngineOptions;
import dev.floe.server.table.ZoneSpan;
import java.nio.ByteBuffer;
import java.util.Arrays;
import java.util.List;
import org.jspecify.annotations.Nullable;

/**
 * Stages a batch, hashes it, and hands it to the probers, on several threads if it is large.
 *
 * <p>The table is cut into {@link ZonePartition} and the batch into blocks. Each block is sorted by
 * part, stably. One thread then takes a part's keys from all blocks in turn, so equal keys stay in
 * order and no two threads write to one cache line. Last, each block's outcomes and values are put
 * back in the keys' order.
 *
 * <p>A Find writes nothing, so in a table of few pages each thread takes whole blocks through all
 * that.
 */
final class BatchRunner {
  /** A block's keys, hashes and outcomes fit the second-level cache. */
  private static final int BLOCK_KEYS = 8192;

  /** Below this, waking other threads costs more than it saves. */
  private static final int MIN_PARALLEL_KEYS = 2 * BLOCK_KEYS;

  /** With more, a block has too few keys in each part to fill a prober's stage. */
  private static final int MAX_BLOCK_PARTS = 16;

  private final EngineOptions options;
  private final WorkerPool pool;
  private final Prober[] probers;

  /** Has a spare word at its end, so that every key can be read as whole words. */
  private final byte[] staging;

  private final HashedKeys[] blocks;
  private final byte[][] blockOutcomes;
  private final HashedKeys sorted;
  private final byte[] sortedOutcomes;

  /** Null unless the batch has values. They lie in {@code sorted.rests}, after the last rest. */
  private @Nullable ValueBatch sortedNumbers;

  /** Each key's part, and then where it went in the sorted arrays. */
  private final int[] places;

  /** For each block, where each part's keys end in the sorted arrays. */
  private final int[][] partEnds;

  /** Runs batches with a prober for each of the pool's workers. */
  BatchRunner(EngineOptions options, WorkerPool pool, Prober[] probers) {
    int maxKeys = options.maxBatchKeys();
    this.options = options;
    this.pool = pool;
    this.probers = probers;
    this.staging = new byte[(maxKeys + 1) * Long.BYTES];
    this.blocks = new HashedKeys[pool.workers()];
    Arrays.setAll(blocks, worker -> HashedKeys.ofAnyWidth(BLOCK_KEYS));
    this.blockOutcomes = new byte[pool.workers()][BLOCK_KEYS];
    this.sorted = HashedKeys.ofLaunch(maxKeys);
    this.sortedOutcomes = new byte[maxKeys];
    this.places = new int[maxKeys];
    this.partEnds = new int[blocks(maxKeys)][];
  }

  void apply(List<ZoneSpan> spans, Batch batch) {
    Op op = batch.op();
    KeyBatch keys = batch.keys();
    HeapZoneMemory zones = (HeapZoneMemory) spans.get(0).zones();
    int maxKeys = options.launchKeys(keys.keyBytes());
    sorted.restWords = zones.geometry().restWords();
    ValueBatch numbers = batch.values();
    sortedNumbers = null;
    if (numbers != null) {
      sortedNumbers =
          new ValueBatch(numbers.merge(), numbers.bytes(), sorted.rests)
              .from(maxKeys * sorted.restWords);
    }
    for (int done = 0; done < batch.size(); done += maxKeys) {
      long startNanos = System.nanoTime();
      int launchKeys = Math.min(maxKeys, batch.size() - done);
      int threads = launchKeys >= MIN_PARALLEL_KEYS ? pool.workers() : 1;
      Batch launch = batch.slice(done, launchKeys);
      ZonePartition pages = new ZonePartition(spans, 1);
      ZonePartition parts = threads == 1 ? pages : new ZonePartition(spans, threads);
      keys.copyTo(done, launchKeys, ByteBuffer.wrap(staging));
      if (parts.count() == 1 || (!op.writes() && pages.count() <= MAX_BLOCK_PARTS)) {
        pool.run(
            op.writes() ? 1 : threads,
            blocks(launchKeys),
            (worker, block) -> {
              int blockKeys = hash(zones, keys.keyBytes(), block, launchKeys, blocks[worker]);
              runBlock(launch, pages, worker, block, blockKeys);
            });
      } else {
        pool.run(
            threads,
            blocks(launchKeys),
            (worker, block) -> {
              int blockKeys = hash(zones, keys.keyBytes(), block, launchKeys, blocks[worker]);
              sort(block, launch, blocks[worker], blockKeys, parts);
            });
        pool.run(
            threads,
            parts.count(),
            (worker, part) -> probe(op, parts, part, 0, blocks(launchKeys), probers[worker]));
        pool.run(threads, blocks(launchKeys), (worker, block) -> unsort(block, launch));
      }
      options.launches().launched(launchKeys, System.nanoTime() - startNanos);
    }
  }

  /** Runs the hashed keys of one block. In a table of one page they need no sorting. */
  private void runBlock(Batch launch, ZonePartition pages, int worker, int block, int count) {
    Op op = launch.op();
    Prober prober = probers[worker];
    if (pages.count() == 1) {
      ValueBatch numbers = launch.slice(block * BLOCK_KEYS, count).values();
      prober.begin(pages.firstZone(0), op, blocks[worker], blockOutcomes[worker], numbers);
      prober.add(0, count);
      prober.finish();
      launch.outcomes().put(block * BLOCK_KEYS, blockOutcomes[worker], 0, count);
      return;
    }
    sort(block, launch, blocks[worker], count, pages);
    for (int page = 0; page < pages.count(); page++) {
      probe(op, pages, page, block, block + 1, prober);
    }
    unsort(block, launch);
  }

  /**
   * Widens a block's keys and hashes them, in a loop that the JIT vectorizes. Returns their number.
   */
  private int hash(HeapZoneMemory zones, int keyBytes, int block, int launchKeys, HashedKeys into) {
    int from = block * BLOCK_KEYS;
    int count = Math.min(BLOCK_KEYS, launchKeys - from);
    int restWords = sorted.restWords;
    long mask = -1L >>> -(Math.min(keyBytes, Long.BYTES) * Byte.SIZE);
    into.restWords = restWords;
    for (int i = 0; i < count; i++) {
      into.hashes[i] = (long) Slots.LONG.get(staging, (from + i) * keyBytes) & mask;
    }
    for (int w = 0; w < restWords; w++) {
      for (int i = 0; i < count; i++) {
        into.rests[i * restWords + w] =
            Slots.restWord(staging, (from + i) * keyBytes, keyBytes, (w + 1) * Long.BYTES);
      }
    }
    into.xorFoldedRests(count, zones.fold);
    zones.hash.applyAll(into.hashes, count);
    return count;
  }

  private void sort(int block, Batch launch, HashedKeys keys, int count, ZonePartition parts) {
    int start = block * BLOCK_KEYS;
    parts.find(keys.hashes, count, places, start);
    int[] next = new int[parts.count()]; // Fresh, so as to share no line with another thread.
    for (int i = start; i < start + count; i++) {
      next[places[i]]++;
    }
    for (int part = 0, place = start; part < next.length; part++) {
      int partKeys = next[part];
      next[part] = place;
      place += partKeys;
    }
    for (int i = 0; i < count; i++) {
      int place = next[places[start + i]]++;
      sorted.set(place, keys, i);
      places[start + i] = place;
    }
    partEnds[block] = next;
    ValueBatch numbers = launch.values();
    ValueBatch into = sortedNumbers;
    if (numbers != null && into != null && launch.op().adds()) {
      for (int i = start; i < start + count; i++) {
        into.set(places[i], numbers.get(i));
      }
    }
  }

  private void probe(
      Op op, ZonePartition parts, int part, int firstBlock, int endBlock, Prober prober) {
    boolean begun = false;
    for (int block = firstBlock; block < endBlock; block++) {
      int start = part == 0 ? block * BLOCK_KEYS : partEnds[block][part - 1];
      if (start < partEnds[block][part]) {
        if (!begun) {
          prober.begin(parts.firstZone(part), op, sorted, sortedOutcomes, sortedNumbers);
          begun = true;
        }
        prober.add(start, partEnds[block][part]);
      }
    }
    prober.finish();
  }

  private void unsort(int block, Batch launch) {
    int end = Math.min(launch.size(), (block + 1) * BLOCK_KEYS);
    for (int i = block * BLOCK_KEYS; i < end; i++) {
      launch.setOutcome(i, sortedOutcomes[places[i]]);
    }
    ValueBatch numbers = launch.values();
    ValueBatch from = sortedNumbers;
    if (numbers != null && from != null) {
      for (int i = block * BLOCK_KEYS; i < end; i++) {
        numbers.set(i, from.get(places[i]));
      }
    }
  }

  private static int blocks(int keys) {
    return (keys + BLOCK_KEYS - 1) / BLOCK_KEYS;
  }
}
