package dev.floe.server;

import dev.floe.server.expiry.Expiry;
import dev.floe.server.expiry.GenerationSizing;
import dev.floe.server.table.Geometry;
import dev.floe.server.table.LayoutPreference;
import dev.floe.server.table.Layouts;
import dev.floe.server.table.Scheme;
import dev.floe.server.table.TableSpec;
import dev.floe.server.table.ValueSpec;

/** What a new set takes on one engine. If its keys expire, that is for an even stream. */
public record SetSize(
    long memoryBytes, long slots, int bucketSlots, int primarySlotBits, int secondarySlotBits) {
  /**
   * The numbers of a set's spec that decide its size, where 0 means what it does in the spec. But
   * {@code valueBits} is 0 only for a plain set.
   */
  public record Spec(
      boolean cuckoo,
      int keyBits,
      long capacity,
      int bucketSlots,
      long expireAfterSeconds,
      int generations,
      int valueBits) {}

  /** Throws {@link IllegalArgumentException}, with a message for the user, for a bad spec. */
  public static SetSize on(EngineChoice engine, Spec spec) {
    Scheme scheme = spec.cuckoo ? Scheme.CUCKOO : Scheme.ICEBERG;
    ValueSpec values =
        spec.valueBits == 0 ? null : new ValueSpec(ValueSpec.Kind.GIVEN, spec.valueBits);
    TableSpec table =
        new TableSpec(scheme, spec.keyBits, spec.capacity, true, spec.bucketSlots, values);
    Expiry expiry = Expiry.of(spec.expireAfterSeconds, spec.generations);
    if (expiry != null) {
      table.checkMayExpire();
    }
    LayoutPreference preference =
        engine == EngineChoice.CPU ? LayoutPreference.CACHE_LINE : LayoutPreference.SMALLEST;
    Geometry each =
        expiry == null
            ? Layouts.plan(table, preference, 0)
            : new GenerationSizing(table, expiry, preference).even();
    int tables = expiry == null ? 1 : expiry.tables();
    return new SetSize(
        tables * each.bytes(),
        tables * each.slots(),
        each.primary().bucketSlots(),
        each.primary().slotBits(),
        each.secondary().slotBits());
  }
}
