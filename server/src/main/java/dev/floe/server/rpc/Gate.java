package dev.floe.server.rpc;

import dev.floe.server.rpc.Capacity.Share;
import dev.floe.v1.SetServiceGrpc;
import io.grpc.Metadata;
import io.grpc.MethodDescriptor;
import io.grpc.ServerCall;
import io.grpc.ServerCallHandler;
import io.grpc.ServerInterceptor;
import io.grpc.ServerInterceptors;
import io.grpc.ServerMethodDefinition;
import io.grpc.ServerServiceDefinition;
import io.grpc.ServiceDescriptor;
import io.grpc.StatusException;
import java.io.InputStream;
import java.util.ArrayList;
import java.util.List;
import java.util.Objects;
import org.jspecify.annotations.Nullable;

/** Every call starts here, and is let in or turned away before any of its messages is read. */
final class Gate {
  /** Hands messages over as bytes: the calls parse and encode them themselves. */
  private static final MethodDescriptor.Marshaller<InputStream> BYTES =
      new MethodDescriptor.Marshaller<>() {
        @Override
        public InputStream stream(InputStream message) {
          return message;
        }

        @Override
        public InputStream parse(InputStream message) {
          return message;
        }
      };

  private final @Nullable Tokens tokens;
  private final Capacity capacity;
  private final CallMeters meters;

  private volatile @Nullable SetService service;
  private volatile boolean closed;

  Gate(@Nullable Tokens tokens, Capacity capacity, CallMeters meters) {
    this.tokens = tokens;
    this.capacity = capacity;
    this.meters = meters;
  }

  /** Until this is called, and after {@link #close}, the service's calls are UNAVAILABLE. */
  void open(SetService service) {
    this.service = service;
  }

  void close() {
    closed = true;
  }

  ServerServiceDefinition setService() {
    ServiceDescriptor generated = SetServiceGrpc.getServiceDescriptor();
    ServiceDescriptor.Builder descriptor =
        ServiceDescriptor.newBuilder(generated.getName())
            .setSchemaDescriptor(generated.getSchemaDescriptor());
    List<ServerMethodDefinition<?, ?>> methods = new ArrayList<>();
    for (Rpc rpc : Rpc.values()) {
      var method = rpc.method().toBuilder(BYTES, BYTES).build();
      descriptor.addMethod(method);
      methods.add(
          ServerMethodDefinition.create(method, (grpc, headers) -> start(rpc, grpc, headers)));
    }
    ServerServiceDefinition.Builder definition =
        ServerServiceDefinition.builder(descriptor.build());
    methods.forEach(definition::addMethod);
    return definition.build();
  }

  /** Wraps one of gRPC's own services. An open one needs no token; the others need any. */
  ServerServiceDefinition guard(ServerServiceDefinition library, boolean open) {
    return ServerInterceptors.intercept(
        library,
        new ServerInterceptor() {
          @Override
          public <Q, A> ServerCall.Listener<Q> interceptCall(
              ServerCall<Q, A> grpc, Metadata headers, ServerCallHandler<Q, A> next) {
            try {
              boolean probe = open && grpc.getMethodDescriptor().getType().serverSendsOneMessage();
              Role role = open ? Role.READ : authenticate(headers);
              return begin(new LibraryCall<>(grpc, admit(grpc, role, probe), headers, next));
            } catch (StatusException e) {
              return turnAway(grpc, e);
            }
          }
        });
  }

  private ServerCall.Listener<InputStream> start(
      Rpc rpc, ServerCall<InputStream, InputStream> grpc, Metadata headers) {
    try {
      Role role = authenticate(headers);
      role.check(rpc);
      SetService serving = service;
      if (serving == null) {
        throw Failures.starting();
      }
      return begin(serving.newCall(rpc, grpc, admit(grpc, role, /* probe= */ false)));
    } catch (StatusException e) {
      return turnAway(grpc, e);
    }
  }

  private Role authenticate(Metadata headers) throws StatusException {
    return tokens == null ? Role.ADMIN : tokens.authenticate(headers);
  }

  private Call.Pass admit(ServerCall<?, ?> grpc, Role role, boolean probe) throws StatusException {
    Connection connection = connection(grpc);
    if (!probe) {
      if (closed) {
        throw Failures.stopping();
      }
      connection.admit();
    }
    Account account = new Account(capacity, probe ? Share.HEALTH : Share.SMALL);
    return new Call.Pass(connection, capacity, account, role, meters);
  }

  private static <Q> Call<Q, ?> begin(Call<Q, ?> call) {
    if (!call.grpc.getMethodDescriptor().getType().serverSendsOneMessage()) {
      call.grpc.setOnReadyThreshold(1); // So that "ready" means that every answer has left.
    }
    call.pass.connection().add(call);
    call.start();
    return call;
  }

  private <Q> ServerCall.Listener<Q> turnAway(ServerCall<Q, ?> grpc, StatusException refusal) {
    grpc.close(refusal.getStatus(), Failures.trailers(refusal));
    meters.ended(grpc, refusal.getStatus().getCode(), System.nanoTime());
    connection(grpc).turnedAway();
    return new ServerCall.Listener<>() {};
  }

  private static Connection connection(ServerCall<?, ?> grpc) {
    return Objects.requireNonNull(grpc.getAttributes().get(Connection.KEY));
  }
}
