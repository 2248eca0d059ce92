package dev.floe.server.table;

import dev.floe.server.keys.Batch;
import java.util.List;

/** Any engine, moving one zone a step, so that even a small table is seen half moved. */
public class ZoneByZone implements Engine {
  private final Engine engine;

  public ZoneByZone(Engine engine) {
    this.engine = engine;
  }

  @Override
  public int zonesPerStep(Geometry geometry) {
    return 1;
  }

  @Override
  public String name() {
    return engine.name();
  }

  @Override
  public String device() {
    return engine.device();
  }

  @Override
  public TableMemory memory() {
    return engine.memory();
  }

  @Override
  public LayoutPreference layoutPreference() {
    return engine.layoutPreference();
  }

  @Override
  public ZoneMemory newZoneMemory(Geometry geometry) {
    return engine.newZoneMemory(geometry);
  }

  @Override
  public Pending start(List<ZoneSpan> spans, Batch batch) {
    return engine.start(spans, batch);
  }

  @Override
  public long busyNanos() {
    return engine.busyNanos();
  }

  @Override
  public void close() {
    engine.close();
  }
}
