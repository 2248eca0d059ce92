package dev.floe.client;

import static dev.floe.client.PipelineStream.APPLIED_REQUESTS;
import static java.util.concurrent.TimeUnit.MILLISECONDS;

import com.google.protobuf.ByteString;
import com.google.protobuf.Descriptors.FieldDescriptor;
import com.google.protobuf.Message;
import dev.floe.v1.FindOrPutRequest;
import dev.floe.v1.FindOrPutResponse;
import dev.floe.v1.GetServerResponse;
import dev.floe.v1.PipelineRequest;
import dev.floe.v1.PipelineResponse;
import dev.floe.v1.RemoveRequest;
import dev.floe.v1.RequestId;
import dev.floe.v1.SetServiceGrpc;
import io.grpc.CallOptions;
import io.grpc.Metadata;
import io.grpc.MethodDescriptor;
import io.grpc.Server;
import io.grpc.ServerCall;
import io.grpc.ServerServiceDefinition;
import io.grpc.Status;
import io.grpc.StatusRuntimeException;
import io.grpc.netty.shaded.io.grpc.netty.NettyServerBuilder;
import io.grpc.stub.ClientCalls;
import java.io.IOException;
import java.net.InetAddress;
import java.net.InetSocketAddress;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Queue;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.ConcurrentLinkedQueue;
import java.util.concurrent.CopyOnWriteArrayList;
import java.util.function.Supplier;

/** Passes calls on to a server, and spoils them as proto/client-scenarios.txt describes. */
final class CuedProxy implements AutoCloseable {
  final BackDoor upstream;
  final List<RequestId> writes = new CopyOnWriteArrayList<>();
  final List<String> calls = new CopyOnWriteArrayList<>();
  volatile boolean cameTooSoon;

  private final Map<String, Queue<String>> treatments = new ConcurrentHashMap<>();
  private final Map<String, MethodDescriptor<Message, Message>> methods = new HashMap<>();
  private final Server server;
  private volatile long quietUntilNanos = System.nanoTime();

  @SuppressWarnings("unchecked") // Every request and response is a Message.
  CuedProxy(BackDoor upstream) throws IOException {
    this.upstream = upstream;
    var service = ServerServiceDefinition.builder(SetServiceGrpc.SERVICE_NAME);
    for (MethodDescriptor<?, ?> each : SetServiceGrpc.getServiceDescriptor().getMethods()) {
      var method = (MethodDescriptor<Message, Message>) each;
      methods.put(method.getBareMethodName(), method);
      service.addMethod(method, (call, headers) -> new Relay(call).start());
    }
    server =
        NettyServerBuilder.forAddress(new InetSocketAddress(InetAddress.getLoopbackAddress(), 0))
            .addService(service.build())
            .build()
            .start();
  }

  String address() {
    return "127.0.0.1:" + server.getPort();
  }

  /** What is to be done to the next calls of a method. */
  Queue<String> treatments(String method) {
    return treatments.computeIfAbsent(method, unused -> new ConcurrentLinkedQueue<>());
  }

  List<String> unusedTreatments() {
    return treatments.values().stream().flatMap(Queue::stream).toList();
  }

  @Override
  public void close() {
    server.shutdownNow();
  }

  private static Message altered(Message answer, String word, String value) {
    if (word.equals("window")) {
      return ((GetServerResponse) answer)
          .toBuilder().setRetryWindowSeconds(Integer.parseInt(value)).build();
    }
    if (word.equals("outcomes")) {
      ByteString.Output packed = ByteString.newOutput();
      for (String outcome : value.split("/", -1)) {
        packed.write(dev.floe.v1.Outcome.valueOf("OUTCOME_" + outcome).getNumber());
      }
      FindOrPutResponse.Builder spoiled = FindOrPutResponse.newBuilder();
      spoiled.getOutcomesBuilder().setPacked(packed.toByteString());
      return spoiled.build();
    }
    return answer;
  }

  /** One call. Each request of a Pipeline goes to the server as a unary call of its own. */
  private final class Relay extends ServerCall.Listener<Message> {
    private final ServerCall<Message, Message> call;
    private int applied;
    private boolean ended;

    Relay(ServerCall<Message, Message> call) {
      this.call = call;
    }

    Relay start() {
      if (call.getMethodDescriptor().equals(SetServiceGrpc.getPipelineMethod())) {
        treat("Pipeline", () -> null);
      }
      if (!ended) {
        call.sendHeaders(new Metadata());
        call.request(Integer.MAX_VALUE);
      }
      return this;
    }

    @Override
    public void onMessage(Message message) {
      if (ended) {
        return;
      }
      if (!(message instanceof PipelineRequest)) {
        Message answer = pass(message);
        if (answer != null) {
          call.sendMessage(answer);
        }
        return;
      }
      Map.Entry<FieldDescriptor, Object> only = message.getAllFields().entrySet().iterator().next();
      Message answer = pass((Message) only.getValue());
      if (answer != null) {
        FieldDescriptor field =
            PipelineResponse.getDescriptor().findFieldByName(only.getKey().getName());
        call.sendMessage(PipelineResponse.newBuilder().setField(field, answer).build());
      }
    }

    @Override
    public void onHalfClose() {
      if (!ended) {
        end(Status.OK, new Metadata());
      }
    }

    private Message pass(Message request) {
      if (request instanceof FindOrPutRequest write) {
        writes.add(write.getRequestId());
      } else if (request instanceof RemoveRequest write) {
        writes.add(write.getRequestId());
      }
      String method = request.getDescriptorForType().getName().replace("Request", "");
      try {
        return treat(
            method,
            () -> {
              Message answer =
                  ClientCalls.blockingUnaryCall(
                      upstream.channel(), methods.get(method), CallOptions.DEFAULT, request);
              applied++;
              return answer;
            });
      } catch (StatusRuntimeException refusal) {
        Metadata trailers = new Metadata();
        trailers.put(APPLIED_REQUESTS, Integer.toString(applied));
        end(refusal.getStatus(), trailers);
        return null;
      }
    }

    /** Gives the answer for the client, or null if there is none. */
    private Message treat(String method, Supplier<Message> apply) {
      calls.add(method);
      if (System.nanoTime() - quietUntilNanos < 0) {
        cameTooSoon = true;
      }
      String treatment = treatments(method).poll();
      Metadata trailers = new Metadata();
      for (String part : (treatment == null ? "pass" : treatment).split(" ", -1)) {
        String word = part.replaceFirst("=.*", "");
        String value = part.substring(part.indexOf('=') + 1);
        switch (word) {
          case "pass", "window", "outcomes" -> {
            return altered(apply.get(), word, value);
          }
          case "apply" -> {
            Message unused = apply.get();
          }
          case "late" -> ClientStatuses.sleep(1000);
          case "counted" -> trailers.put(APPLIED_REQUESTS, Integer.toString(applied));
          case "pushback" -> {
            trailers.put(Backoff.PUSHBACK, value);
            quietUntilNanos = System.nanoTime() + MILLISECONDS.toNanos(Long.parseLong(value));
          }
          default -> {
            if (Character.isUpperCase(word.charAt(0))) {
              end(Status.Code.valueOf(word).toStatus().withDescription("refused on cue"), trailers);
            } else {
              upstream.change(word);
            }
          }
        }
      }
      return null;
    }

    private void end(Status status, Metadata trailers) {
      ended = true;
      call.close(status, trailers);
    }
  }
}
