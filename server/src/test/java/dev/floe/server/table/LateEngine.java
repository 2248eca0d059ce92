package dev.floe.server.table;

import dev.floe.server.keys.Batch;
import java.util.ArrayDeque;
import java.util.List;
import java.util.Queue;

/** Any engine, running a batch that was started only when it must, as the slowest device would. */
public final class LateEngine extends ZoneByZone {
  private final Queue<Runnable> waiting = new ArrayDeque<>();
  private int overlaps;

  public LateEngine(Engine engine) {
    super(engine);
  }

  /** How many batches were started while another was waiting. */
  public int overlaps() {
    return overlaps;
  }

  @Override
  public Pending start(List<ZoneSpan> spans, Batch started) {
    overlaps += waiting.isEmpty() ? 0 : 1;
    Runnable batch = () -> super.start(spans, started).await();
    waiting.add(batch);
    return () -> {
      while (waiting.contains(batch)) {
        waiting.remove().run();
      }
    };
  }
}
