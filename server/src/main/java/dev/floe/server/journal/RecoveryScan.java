package dev.floe.server.journal;

import dev.floe.server.catalog.SetDefinition;
import dev.floe.server.keys.Op;
import dev.floe.server.limits.RefusedException;
import dev.floe.server.retry.KeptAnswer;
import dev.floe.server.retry.RetryLedger;
import dev.floe.server.retry.RetryLedger.Receipt;
import dev.floe.server.storage.RecordVisitor;
import java.nio.ByteBuffer;
import java.util.Collection;
import java.util.HashMap;
import java.util.LinkedHashMap;
import java.util.Map;
import java.util.Objects;
import org.jspecify.annotations.Nullable;

/**
 * The first pass over a folder. It learns which sets are alive at the end and how large they are
 * then, and restores the retry ledger if it is given one.
 */
final class RecoveryScan implements Records.Handler, RecordVisitor {
  private final Map<String, StoredSet> byName = new LinkedHashMap<>();
  private final Map<Long, StoredSet> byId = new HashMap<>();
  private final @Nullable RetryLedger ledger;

  RecoveryScan(@Nullable RetryLedger ledger) {
    this.ledger = ledger;
  }

  /** The oldest first. */
  Collection<StoredSet> sets() {
    return byName.values();
  }

  /** Whether a set with this id is alive. */
  boolean has(long setId) {
    return byId.containsKey(setId);
  }

  @Override
  public void visit(ByteBuffer payload) {
    try {
      Records.read(payload, this);
    } catch (RefusedException e) {
      throw new IllegalArgumentException(e.getMessage(), e);
    }
  }

  @Override
  public void set(String name, long id, SetDefinition definition, long size) {
    StoredSet set = new StoredSet(name, id, definition, size);
    StoredSet replaced = byName.put(name, set);
    if (replaced != null) {
      byId.remove(replaced.id);
    }
    byId.put(id, set);
  }

  @Override
  public void drop(long setId) {
    byName.remove(known(setId).name);
    byId.remove(setId);
  }

  @Override
  public void aged(long setId, long generation) {
    known(setId).reach(generation);
  }

  @Override
  public void resized(long setId, long generation, long capacity) {
    known(setId).resized(generation, capacity);
  }

  @Override
  public void keys(
      long setId,
      long generation,
      Op op,
      int keyBytes,
      int valueBytes,
      ByteBuffer packed,
      int sizeChange) {
    StoredSet set = known(setId);
    int setKeyBytes = set.definition.keyBytes();
    if (set.definition.wide() ? keyBytes > setKeyBytes : keyBytes != setKeyBytes) {
      throw new IllegalArgumentException("keys of " + keyBytes + " bytes in set " + set.name);
    } else if (valueBytes != (op.removes() ? 0 : set.definition.table().valueBytes())) {
      throw new IllegalArgumentException("values of " + valueBytes + " bytes in set " + set.name);
    }
    set.count(generation, op, packed.remaining() / (keyBytes + valueBytes), sizeChange);
  }

  @Override
  public boolean wantsAnswers() {
    return ledger != null;
  }

  @Override
  public void answer(KeptAnswer answer) {
    Objects.requireNonNull(ledger).restore(answer);
  }

  @Override
  public void receipt(Receipt receipt) {
    if (ledger != null) {
      ledger.restore(receipt);
    }
  }

  private StoredSet known(long setId) {
    StoredSet set = byId.get(setId);
    if (set == null) {
      throw new IllegalArgumentException("no set has id %016x".formatted(setId));
    }
    return set;
  }
}
