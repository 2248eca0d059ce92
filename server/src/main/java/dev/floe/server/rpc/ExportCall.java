package dev.floe.server.rpc;

import dev.floe.server.rpc.Capacity.Limit;
import dev.floe.server.sets.Export;
import dev.floe.server.sets.Sets;
import dev.floe.server.table.KeySource;
import dev.floe.server.table.LongKeys;
import dev.floe.v1.ExportRequest;
import dev.floe.v1.SetServiceGrpc;
import io.grpc.ServerCall;
import io.grpc.StatusException;
import java.io.InputStream;
import org.jspecify.annotations.Nullable;

/**
 * An Export stream. It holds one portion of the set, and sends the next message only once the last
 * has left, so a slow reader costs no more than a fast one.
 */
final class ExportCall extends Call {
  /** Half of what the contract allows, so that the tags fit too. */
  private static final int MESSAGE_KEY_BYTES = 512 << 10;

  private final Sets sets;
  private @Nullable Export export;
  private KeySource portion = LongKeys.of();
  private int sentKeys;
  private boolean readingPortion;

  ExportCall(ServerCall<InputStream, InputStream> grpc, Pass pass, Sets sets) {
    super(grpc, pass);
    this.sets = sets;
  }

  @Override
  void receive(InputStream message, int chargedBytes) throws StatusException {
    ExportRequest request =
        parse(SetServiceGrpc.getExportMethod().getRequestMarshaller(), message, chargedBytes);
    await(sets.export(Messages.target(request.getSet())), this::opened);
  }

  private void opened(Export opened, @Nullable Throwable failure) {
    if (failure != null) {
      StatusException status = Failures.toStatus(failure);
      if (Failures.trailers(status).containsKey(Failures.RETRY_PUSHBACK)) {
        pass.capacity().refused(Limit.EXPORTS);
      }
      fail(status);
    } else if (isOver()) {
      opened.close();
    } else {
      export = opened;
      flushed();
    }
  }

  @Override
  void flushed() {
    if (export == null || readingPortion) {
      return;
    }
    while (sentKeys < portion.count() && !isOver() && grpc.isReady()) {
      int count = Math.min(portion.count() - sentKeys, MESSAGE_KEY_BYTES / portion.keyBytes());
      Answer answer = Answers.exported(portion, sentKeys, count);
      sentKeys += count;
      send(answer);
    }
    if (sentKeys < portion.count() || isOver()) {
      return;
    }
    if (export.finished()) {
      release(); // Before the status, so that the caller can start another at once.
      succeed();
    } else {
      readingPortion = true;
      await(export.next(), this::portionRead);
    }
  }

  private void portionRead(KeySource keys, @Nullable Throwable failure) {
    readingPortion = false;
    if (failure != null) {
      release();
      fail(failure);
    } else if (!isOver()) {
      portion = keys;
      sentKeys = 0;
      flushed();
    }
  }

  @Override
  void drain() {
    fail(Failures.stopping());
  }

  @Override
  boolean holds(Limit limit) {
    return super.holds(limit) || (limit == Limit.EXPORTS && export != null);
  }

  @Override
  void ended(boolean cancelled) {
    release();
  }

  private void release() {
    if (export != null) {
      export.close();
      export = null;
      portion = LongKeys.of();
    }
  }
}
