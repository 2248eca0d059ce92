package dev.floe.server.rpc.call;

import dev.floe.server.catalog.Export;
import dev.floe.server.keys.KeyBatch;
import dev.floe.server.rpc.budget.CallAccount.Charge;
import dev.floe.server.rpc.budget.CallBudget.Limit;
import dev.floe.server.rpc.wire.EncodedResponse;
import dev.floe.server.rpc.wire.ResponseEncoder;
import dev.floe.server.rpc.wire.SetMessages;
import dev.floe.server.rpc.wire.Statuses;
import dev.floe.server.sets.SetStore;
import dev.floe.server.table.ExportCursor;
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

  /** A portion, and the message that is made from it. */
  private static final int HEAP_BYTES = 2 * ExportCursor.PORTION_BYTES;

  private final SetStore sets;
  private @Nullable Charge charge;
  private @Nullable Export export;
  private KeyBatch portion = KeyBatch.of();
  private int sentKeys;
  private boolean readingPortion;

  ExportCall(ServerCall<InputStream, InputStream> grpc, Admission admission, SetStore sets) {
    super(grpc, admission);
    this.sets = sets;
  }

  @Override
  void receive(InputStream message, Charge received) throws StatusException {
    received.release();
    charge = received;
    ExportRequest request = parse(SetServiceGrpc.getExportMethod().getRequestMarshaller(), message);
    received.add(HEAP_BYTES);
    await(sets.export(SetMessages.target(request.getSet())), this::opened);
  }

  private void opened(Export opened, @Nullable Throwable failure) {
    if (failure != null) {
      StatusException status = Statuses.toStatus(failure);
      if (Statuses.trailers(status).containsKey(Statuses.RETRY_PUSHBACK)) {
        admission.budget().refused(Limit.EXPORTS);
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
    int valueBytes = export.valueBytes();
    while (sentKeys < portion.count() && !isOver() && grpc.isReady()) {
      int count = Math.min(portion.count() - sentKeys, MESSAGE_KEY_BYTES / portion.keyBytes());
      EncodedResponse answer = ResponseEncoder.exported(portion.slice(sentKeys, count), valueBytes);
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

  private void portionRead(KeyBatch keys, @Nullable Throwable failure) {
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
    fail(Statuses.stopping());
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
    if (charge != null) {
      charge.release();
    }
    if (export != null) {
      export.close();
      export = null;
      portion = KeyBatch.of();
    }
  }
}
