package dev.floe.client;

import dev.floe.v1.CreateSetRequest;
import dev.floe.v1.CreateSetResponse;
import dev.floe.v1.DropSetRequest;
import dev.floe.v1.DropSetResponse;
import dev.floe.v1.GetSetRequest;
import dev.floe.v1.GetSetResponse;
import dev.floe.v1.SetInfo;
import dev.floe.v1.SetServiceGrpc;
import dev.floe.v1.SetSpec;
import io.grpc.ManagedChannel;
import io.grpc.Server;
import io.grpc.Status;
import io.grpc.inprocess.InProcessChannelBuilder;
import io.grpc.inprocess.InProcessServerBuilder;
import io.grpc.stub.StreamObserver;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.util.concurrent.atomic.AtomicLong;

/**
 * A server that creates, describes and drops one set, which has a size but no keys. It answers on
 * the caller's thread, and is fast enough to be taken through thousands of states.
 */
final class AdminOnlyServer extends SetServiceGrpc.SetServiceImplBase implements AutoCloseable {
  private static final AtomicLong IDS = new AtomicLong();

  final ManagedChannel channel;

  /** Null if there is none. */
  SetInfo set;

  private final Server server;

  AdminOnlyServer() {
    String name = InProcessServerBuilder.generateName();
    server = InProcessServerBuilder.forName(name).directExecutor().addService(this).build();
    try {
      server.start();
    } catch (IOException e) {
      throw new UncheckedIOException(e);
    }
    channel = InProcessChannelBuilder.forName(name).directExecutor().build();
  }

  static SetInfo newSet(SetSpec spec, long size) {
    long id = IDS.incrementAndGet();
    return SetInfo.newBuilder().setName("s").setId(id).setSpec(spec).setSize(size).build();
  }

  @Override
  public void getSet(GetSetRequest request, StreamObserver<GetSetResponse> answer) {
    if (set == null) {
      answer.onError(Status.NOT_FOUND.asException());
    } else {
      answer.onNext(GetSetResponse.newBuilder().setSet(set).build());
      answer.onCompleted();
    }
  }

  @Override
  public void createSet(CreateSetRequest request, StreamObserver<CreateSetResponse> answer) {
    // Like release 0.1.0, it does not know the fields for expiry and values.
    SetSpec spec =
        request.getSpec().toBuilder()
            .clearExpireAfterSeconds()
            .clearGenerations()
            .clearValueType()
            .clearValueBits()
            .build();
    if (set == null) {
      set = newSet(spec, 0);
    }
    if (set.getSpec().equals(spec)) {
      answer.onNext(CreateSetResponse.newBuilder().setSet(set).build());
      answer.onCompleted();
    } else {
      answer.onError(Status.ALREADY_EXISTS.asException());
    }
  }

  @Override
  public void dropSet(DropSetRequest request, StreamObserver<DropSetResponse> answer) {
    if (set == null) {
      answer.onError(Status.NOT_FOUND.asException());
    } else if (set.getId() != request.getSet().getId()) {
      answer.onError(Status.FAILED_PRECONDITION.asException());
    } else {
      set = null;
      answer.onNext(DropSetResponse.getDefaultInstance());
      answer.onCompleted();
    }
  }

  @Override
  public void close() {
    channel.shutdownNow();
    server.shutdownNow();
  }
}
