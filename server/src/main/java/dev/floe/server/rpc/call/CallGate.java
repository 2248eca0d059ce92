package dev.floe.server.rpc.call;

import dev.floe.server.limits.RefusedException;
import dev.floe.server.rpc.access.Credentials;
import dev.floe.server.rpc.access.Permit;
import dev.floe.server.rpc.budget.CallAccount;
import dev.floe.server.rpc.budget.CallBudget;
import dev.floe.server.rpc.budget.CallBudget.Share;
import dev.floe.server.rpc.wire.Rpc;
import dev.floe.server.rpc.wire.Statuses;
import dev.floe.v1.SetServiceGrpc;
import io.grpc.Metadata;
import io.grpc.MethodDescriptor;
import io.grpc.ServerCall;
import io.grpc.ServerMethodDefinition;
import io.grpc.ServerServiceDefinition;
import io.grpc.ServiceDescriptor;
import io.grpc.StatusException;
import java.io.InputStream;
import java.util.ArrayList;
import java.util.List;
import java.util.Objects;
import java.util.function.Function;
import org.jspecify.annotations.Nullable;

/** Every call starts here, and is let in or turned away before any of its messages is read. */
public final class CallGate {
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

  @FunctionalInterface
  private interface Starter {
    Call newCall(ServerCall<InputStream, InputStream> grpc, Metadata headers)
        throws StatusException;
  }

  private final Credentials credentials;
  private final CallBudget budget;
  private final CallMeters meters;

  private volatile @Nullable SetService service;
  private volatile boolean closed;

  public CallGate(Credentials credentials, CallBudget budget, CallMeters meters) {
    this.credentials = credentials;
    this.budget = budget;
    this.meters = meters;
  }

  /** Until this is called, and after {@link #close}, the service's calls are UNAVAILABLE. */
  public void open(SetService service) {
    this.service = service;
  }

  public void close() {
    closed = true;
  }

  public ServerServiceDefinition setService() {
    return define(
        SetServiceGrpc.getServiceDescriptor(),
        method -> {
          Rpc rpc = Rpc.of(method);
          return (grpc, headers) -> {
            Permit permit = credentials.permit(headers, rpc);
            SetService serving = service;
            if (serving == null) {
              throw Statuses.starting();
            }
            return serving.newCall(rpc, grpc, headers, admit(grpc, permit, /* probe= */ false));
          };
        });
  }

  /** Wraps one of gRPC's own services. An open one needs no token, and the others any token. */
  public ServerServiceDefinition guard(ServerServiceDefinition library, boolean open) {
    return define(
        library.getServiceDescriptor(),
        method -> {
          ServerMethodDefinition<?, ?> original =
              library.getMethods().stream()
                  .filter(each -> each.getMethodDescriptor().equals(method))
                  .findAny()
                  .orElseThrow();
          boolean probe = open && method.getType().serverSendsOneMessage();
          return (grpc, headers) -> {
            Permit permit = open ? Permit.ANYBODY : credentials.permit(headers, null);
            return new BuiltinServiceCall<>(grpc, admit(grpc, permit, probe), original, headers);
          };
        });
  }

  /** The same service, on bytes. */
  private ServerServiceDefinition define(
      ServiceDescriptor original, Function<MethodDescriptor<?, ?>, Starter> starters) {
    ServiceDescriptor.Builder descriptor =
        ServiceDescriptor.newBuilder(original.getName())
            .setSchemaDescriptor(original.getSchemaDescriptor());
    List<ServerMethodDefinition<?, ?>> methods = new ArrayList<>();
    for (MethodDescriptor<?, ?> method : original.getMethods()) {
      var onBytes = method.toBuilder(BYTES, BYTES).build();
      Starter starter = starters.apply(method);
      descriptor.addMethod(onBytes);
      methods.add(
          ServerMethodDefinition.create(onBytes, (grpc, headers) -> start(starter, grpc, headers)));
    }
    ServerServiceDefinition.Builder definition =
        ServerServiceDefinition.builder(descriptor.build());
    methods.forEach(definition::addMethod);
    return definition.build();
  }

  private ServerCall.Listener<InputStream> start(
      Starter starter, ServerCall<InputStream, InputStream> grpc, Metadata headers) {
    try {
      Call call = starter.newCall(grpc, headers);
      if (!grpc.getMethodDescriptor().getType().serverSendsOneMessage()) {
        grpc.setOnReadyThreshold(1); // So that "ready" means that every answer has left.
      }
      call.admission.connection().add(call);
      call.start();
      return call;
    } catch (StatusException | RefusedException e) {
      StatusException refusal = Statuses.toStatus(e);
      grpc.close(refusal.getStatus(), Statuses.trailers(refusal));
      meters.ended(grpc, refusal.getStatus().getCode(), System.nanoTime());
      return new ServerCall.Listener<>() {};
    }
  }

  private Call.Admission admit(ServerCall<?, ?> grpc, Permit permit, boolean probe)
      throws StatusException {
    Connection connection = Objects.requireNonNull(grpc.getAttributes().get(Connection.KEY));
    if (!probe) {
      if (closed) {
        throw Statuses.stopping();
      }
      connection.admit();
    }
    CallAccount account = new CallAccount(budget, probe ? Share.HEALTH : Share.SMALL);
    return new Call.Admission(connection, budget, account, permit, meters);
  }
}
