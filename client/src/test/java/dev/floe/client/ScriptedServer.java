package dev.floe.client;

import static java.util.concurrent.TimeUnit.SECONDS;
import static org.assertj.core.api.Assertions.assertThat;

import com.google.protobuf.ByteString;
import dev.floe.v1.ExportRequest;
import dev.floe.v1.ExportResponse;
import dev.floe.v1.FindOrPutResponse;
import dev.floe.v1.FindResponse;
import dev.floe.v1.GetServerRequest;
import dev.floe.v1.GetServerResponse;
import dev.floe.v1.GetSetRequest;
import dev.floe.v1.GetSetResponse;
import dev.floe.v1.Keys;
import dev.floe.v1.PipelineRequest;
import dev.floe.v1.PipelineResponse;
import dev.floe.v1.RequestId;
import dev.floe.v1.SetInfo;
import dev.floe.v1.SetServiceGrpc;
import dev.floe.v1.SetSpec;
import dev.floe.v1.ValueType;
import io.grpc.ForwardingServerCall.SimpleForwardingServerCall;
import io.grpc.Grpc;
import io.grpc.Metadata;
import io.grpc.Server;
import io.grpc.ServerCall;
import io.grpc.ServerCallHandler;
import io.grpc.ServerInterceptor;
import io.grpc.Status;
import io.grpc.netty.shaded.io.grpc.netty.NettyServerBuilder;
import io.grpc.stub.ServerCallStreamObserver;
import io.grpc.stub.StreamObserver;
import java.io.IOException;
import java.net.InetAddress;
import java.net.InetSocketAddress;
import java.net.SocketAddress;
import java.util.Arrays;
import java.util.Set;
import java.util.concurrent.BlockingQueue;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.LinkedBlockingQueue;

/** A server on the stock stubs, with one set, whose every answer the test decides. */
final class ScriptedServer extends SetServiceGrpc.SetServiceImplBase implements AutoCloseable {
  static final long SET_ID = 77;

  final BlockingQueue<ReceivedRequest> arrived = new LinkedBlockingQueue<>();
  volatile int keyBits = 37;
  volatile ValueType valueType = ValueType.VALUE_TYPE_UNSPECIFIED;
  volatile int valueBits;
  volatile int maxLanes;
  volatile boolean joinsLanes = true;

  /** Each Pipeline call, and where they came from. */
  final BlockingQueue<StreamObserver<PipelineResponse>> streams = new LinkedBlockingQueue<>();

  final Set<SocketAddress> peers = ConcurrentHashMap.newKeySet();

  private final Server server;

  ScriptedServer() throws IOException {
    server =
        NettyServerBuilder.forAddress(new InetSocketAddress(InetAddress.getLoopbackAddress(), 0))
            .addService(this)
            .intercept(new LaneEcho())
            .build()
            .start();
  }

  String address() {
    return "127.0.0.1:" + server.getPort();
  }

  ReceivedRequest next() throws InterruptedException {
    ReceivedRequest request = arrived.poll(60, SECONDS);
    assertThat(request).as("a request").isNotNull();
    return request;
  }

  @Override
  public void getServer(GetServerRequest request, StreamObserver<GetServerResponse> answer) {
    answer.onNext(
        GetServerResponse.newBuilder().setRetryWindowSeconds(600).setMaxLanes(maxLanes).build());
    answer.onCompleted();
  }

  @Override
  public void getSet(GetSetRequest request, StreamObserver<GetSetResponse> answer) {
    SetSpec.Builder spec =
        SetSpec.newBuilder().setKeyBits(keyBits).setValueType(valueType).setValueBits(valueBits);
    SetInfo.Builder set = SetInfo.newBuilder().setName("s").setId(SET_ID).setSpec(spec);
    answer.onNext(GetSetResponse.newBuilder().setSet(set).build());
    answer.onCompleted();
  }

  /** One key, and no value whatever the set's spec. */
  @Override
  public void export(ExportRequest request, StreamObserver<ExportResponse> answer) {
    Keys.Builder zero = Keys.newBuilder().setPacked(ByteString.copyFrom(new byte[Long.BYTES]));
    answer.onNext(ExportResponse.newBuilder().setKeys(zero).build());
    answer.onCompleted();
  }

  @Override
  public StreamObserver<PipelineRequest> pipeline(StreamObserver<PipelineResponse> answers) {
    ((ServerCallStreamObserver<PipelineResponse>) answers).setOnCancelHandler(() -> {});
    streams.add(answers);
    return new StreamObserver<>() {
      @Override
      public void onNext(PipelineRequest request) {
        arrived.add(new ReceivedRequest(request, answers));
      }

      @Override
      public void onError(Throwable cancelled) {}

      @Override
      public void onCompleted() {
        answers.onCompleted();
      }
    };
  }

  @Override
  public void close() {
    server.shutdownNow();
  }

  /** Tells each lane at once that its pipeline is complete. */
  private final class LaneEcho implements ServerInterceptor {
    @Override
    public <Q, A> ServerCall.Listener<Q> interceptCall(
        ServerCall<Q, A> call, Metadata headers, ServerCallHandler<Q, A> next) {
      String lane = headers.get(PipelineStream.LANE);
      if (lane == null || !joinsLanes) {
        return next.startCall(call, headers);
      }
      peers.add(call.getAttributes().get(Grpc.TRANSPORT_ATTR_REMOTE_ADDR));
      Metadata echo = new Metadata();
      echo.put(PipelineStream.LANE, lane);
      call.sendHeaders(echo);
      return next.startCall(
          new SimpleForwardingServerCall<>(call) {
            @Override
            public void sendHeaders(Metadata sentAlready) {}
          },
          headers);
    }
  }

  /** A request, and the stream that it came on. */
  record ReceivedRequest(PipelineRequest request, StreamObserver<PipelineResponse> stream) {
    Keys packed() {
      return switch (request.getRequestCase()) {
        case FIND -> request.getFind().getKeys();
        case PUT -> request.getPut().getKeys();
        case REMOVE -> request.getRemove().getKeys();
        default -> request.getFindOrPut().getKeys();
      };
    }

    long[] keys() {
      return Endpoint.unpack(packed()).lowWords();
    }

    RequestId id() {
      return request.hasPut()
          ? request.getPut().getRequestId()
          : request.getFindOrPut().getRequestId();
    }

    void answerAll(Outcome outcome) {
      Outcome[] outcomes = new Outcome[keys().length];
      Arrays.fill(outcomes, outcome);
      answer(outcomes);
    }

    void answer(Outcome... outcomes) {
      byte[] codes = new byte[outcomes.length];
      for (int i = 0; i < codes.length; i++) {
        codes[i] = outcomes[i].code;
      }
      var packed = dev.floe.v1.Outcomes.newBuilder().setPacked(ByteString.copyFrom(codes));
      PipelineResponse.Builder response = PipelineResponse.newBuilder();
      if (request.hasFind()) {
        response.setFind(FindResponse.newBuilder().setOutcomes(packed));
      } else {
        response.setFindOrPut(FindOrPutResponse.newBuilder().setOutcomes(packed));
      }
      stream.onNext(response.build());
    }

    void fail(Status status) {
      stream.onError(status.asException());
    }

    void pushBack(String millis) {
      Metadata trailers = new Metadata();
      trailers.put(
          Metadata.Key.of("grpc-retry-pushback-ms", Metadata.ASCII_STRING_MARSHALLER), millis);
      stream.onError(Status.RESOURCE_EXHAUSTED.withDescription("busy").asException(trailers));
    }
  }
}
