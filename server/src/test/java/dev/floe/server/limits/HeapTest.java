package dev.floe.server.limits;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import dev.floe.server.limits.RefusedException.Reason;
import org.junit.jupiter.api.Test;

class HeapTest {
  private final Heap heap = new Heap(1024, 0);

  private void assertRefused(long bytes, long heldBytes, Reason reason) {
    assertThatThrownBy(() -> heap.reserve(bytes, heldBytes, 0))
        .isInstanceOfSatisfying(
            RefusedException.class, e -> assertThat(e.reason()).isEqualTo(reason));
  }

  @Test
  void aCallIsToldToTryAgainOnlyIfThatCanHelpAndTablesNeverTakeAll() {
    heap.forTables(Long.MAX_VALUE).add(heap.spareBytes());

    heap.reserve(3 << 20, 0, 0);

    assertRefused(2 << 20, 0, Reason.OVERLOADED);
    assertRefused(2 << 20, 3 << 20, Reason.LIMIT);
    heap.release(3 << 20);
    heap.reserve(2 << 20, 0, 0);
  }

  @Test
  void smallCallsKeepTheirMarginWhenTablesGrowUnderLargeOnes() {
    MemoryBudget tables = heap.forTables(Long.MAX_VALUE);
    heap.reserve(30 << 20, 0, 0);
    tables.add(heap.spareBytes());

    heap.reserve(1000, 0, 1000);

    assertThatThrownBy(() -> heap.reserve(1, 0, 1000)).isInstanceOf(RefusedException.class);
    heap.release(25 << 20);
    assertRefused(1 << 20, 0, Reason.OVERLOADED);
  }

  @Test
  void setsTakeFromTheCallsFirstAndThenFromTheTables() {
    MemoryBudget tables = heap.forTables(0);
    long callsPart = heap.spareBytes() - tables.limitBytes();

    heap.countSets(callsPart);
    assertThat(tables.usedBytes()).isZero();
    heap.countSets(callsPart + 1000);
    assertThat(tables.usedBytes()).isEqualTo(1000);
    assertThat(heap.leftBytes()).isEqualTo(tables.freeBytes());
    heap.countSets(0);
    assertThat(heap.callLimitBytes()).isEqualTo(heap.spareBytes());
  }
}
