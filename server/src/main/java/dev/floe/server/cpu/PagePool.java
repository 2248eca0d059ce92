package dev.floe.server.cpu;

import dev.floe.server.limits.Heap;
import dev.floe.server.limits.NoMemoryException;
import dev.floe.server.table.Paging;
import java.util.ArrayDeque;
import java.util.Deque;
import java.util.concurrent.CompletableFuture;
import org.jspecify.annotations.Nullable;

/**
 * Makes the pages of all tables, and keeps a few whole ones that were freed. A large table that
 * grows thus lives in its own old memory, without waiting for a collection or for the kernel.
 *
 * <p>Pages are heap arrays because that is the only memory that the Vector API loads in the same
 * way on every JDK from 17 on, and the only memory for which the JVM asks for huge pages. G1 puts a
 * large array at the start of a region and leaves it there, so after the array's header and a
 * little padding, buckets lie on cache lines. Under another collector that costs only speed.
 */
final class PagePool {
  /** With the 16-byte array header, 128 bytes. */
  static final int PADDING_BYTES = 112;

  private static final int ARRAY_HEADER_BYTES = 16;
  private static final long MIB = 1 << 20;
  private static final int MAX_SPARE_PAGES = 2;

  /** A page is made whole, so that it can be reused, if that wastes under one part in this many. */
  private static final int WASTE_DIVISOR = 256;

  private final Paging paging;
  private final int wholeBytes;
  private final Deque<byte[]> spare = new ArrayDeque<>();

  /**
   * The page for when the spare ones have run out. Touching fresh memory can take tens of
   * milliseconds a page, for which the engine's thread would keep all callers waiting.
   */
  private @Nullable CompletableFuture<byte @Nullable []> ordered;

  private byte[] spareZone = {};

  PagePool(long pageBytes, long granuleBytes) {
    this.paging = new Paging(pageBytes, granuleBytes, ARRAY_HEADER_BYTES + PADDING_BYTES);
    this.wholeBytes = (int) pageBytes - ARRAY_HEADER_BYTES;
  }

  /**
   * Pages of 32 MiB, fewer for a small heap, and more for one that would have over 1,024 of them.
   */
  static PagePool forHeap() {
    long heap = Long.highestOneBit(Heap.maxBytes());
    long regionBytes =
        Math.max(
            MIB,
            Math.min(
                32 * MIB, Long.highestOneBit(2 * Heap.maxBytes() - 1) / 2048)); // G1's own rule.
    long pageBytes = Math.max(Math.min(heap / 64, 32 * MIB), Math.min(heap / 512, 1024 * MIB));
    return new PagePool(Math.max(pageBytes, regionBytes), regionBytes);
  }

  Paging paging() {
    return paging;
  }

  /**
   * A page that has room for this many bytes of zones, and may hold anything; or null if none is at
   * hand.
   */
  byte @Nullable [] reuse(int zonesBytes) {
    if (!isNearlyWhole(zonesBytes)) {
      return null;
    }
    byte[] page = spare.poll();
    if (page == null && ordered != null) {
      page = ordered.join();
      ordered = null;
    }
    if (spare.isEmpty() && ordered == null) {
      ordered = CompletableFuture.supplyAsync(this::tryAllocateWhole, PagePool::inNewThread);
    }
    return page;
  }

  /** A page of zeros. Throws {@link NoMemoryException} if the heap has no room. */
  byte[] allocate(int zonesBytes) {
    return Heap.allocate(isNearlyWhole(zonesBytes) ? wholeBytes : PADDING_BYTES + zonesBytes);
  }

  /** The one place for a zone's copy. It only gets longer, and throws as {@link #allocate}. */
  byte[] spareZone(int zoneBytes) {
    if (spareZone.length < zoneBytes) {
      spareZone = Heap.allocate(zoneBytes);
    }
    return spareZone;
  }

  void free(byte[] page) {
    if (page.length == wholeBytes && spare.size() < MAX_SPARE_PAGES) {
      spare.push(page);
    }
  }

  private byte @Nullable [] tryAllocateWhole() {
    try {
      return Heap.allocate(wholeBytes);
    } catch (NoMemoryException e) {
      return null; // Whoever needs the page will try again, and hear why.
    }
  }

  private static void inNewThread(Runnable work) {
    Thread thread = new Thread(work, "floe-page");
    thread.setDaemon(true);
    thread.start();
  }

  private boolean isNearlyWhole(int zonesBytes) {
    int waste = wholeBytes - PADDING_BYTES - zonesBytes;
    return waste >= 0 && waste < wholeBytes / WASTE_DIVISOR;
  }
}
