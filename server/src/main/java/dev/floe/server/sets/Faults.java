package dev.floe.server.sets;

import java.util.concurrent.atomic.AtomicBoolean;
import java.util.function.Consumer;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** Stops all service at the first fault of the engine, the disk or this code, and says so once. */
final class Faults implements Consumer<Throwable> {
  private static final Logger LOG = LoggerFactory.getLogger(Faults.class);

  private final AtomicBoolean reported = new AtomicBoolean();
  private final Inbox inbox;
  private final Consumer<Throwable> onFault;

  Faults(Inbox inbox, Consumer<Throwable> onFault) {
    this.inbox = inbox;
    this.onFault = onFault;
  }

  @Override
  public void accept(Throwable fault) {
    if (reported.getAndSet(true)) {
      LOG.debug("Another fault after the first", fault);
      return;
    }
    try {
      inbox.fail(fault);
    } finally {
      onFault.accept(fault);
    }
  }
}
