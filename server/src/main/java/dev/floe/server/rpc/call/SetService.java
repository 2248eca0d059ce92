package dev.floe.server.rpc.call;

import static dev.floe.server.rpc.wire.SetMessages.definition;
import static dev.floe.server.rpc.wire.SetMessages.info;
import static dev.floe.server.rpc.wire.SetMessages.target;
import static dev.floe.v1.SetServiceGrpc.getBackupMethod;
import static dev.floe.v1.SetServiceGrpc.getClearSetMethod;
import static dev.floe.v1.SetServiceGrpc.getCreateSetMethod;
import static dev.floe.v1.SetServiceGrpc.getDropSetMethod;
import static dev.floe.v1.SetServiceGrpc.getExportMethod;
import static dev.floe.v1.SetServiceGrpc.getGetServerMethod;
import static dev.floe.v1.SetServiceGrpc.getGetSetMethod;
import static dev.floe.v1.SetServiceGrpc.getListSetsMethod;
import static java.util.concurrent.CompletableFuture.completedFuture;

import com.google.protobuf.Message;
import dev.floe.server.catalog.SetDescription;
import dev.floe.server.journal.BackupStream;
import dev.floe.server.rpc.call.CatalogCall.Context;
import dev.floe.server.rpc.wire.Rpc;
import dev.floe.server.rpc.wire.SetMessages;
import dev.floe.server.sets.SetStore;
import dev.floe.v1.ClearSetRequest;
import dev.floe.v1.ClearSetResponse;
import dev.floe.v1.CreateSetRequest;
import dev.floe.v1.CreateSetResponse;
import dev.floe.v1.DropSetRequest;
import dev.floe.v1.DropSetResponse;
import dev.floe.v1.ExportRequest;
import dev.floe.v1.GetServerResponse;
import dev.floe.v1.GetSetRequest;
import dev.floe.v1.GetSetResponse;
import dev.floe.v1.ListSetsResponse;
import dev.floe.v1.SetInfo;
import io.grpc.Metadata;
import io.grpc.ServerCall;
import io.grpc.StatusException;
import java.io.InputStream;
import java.util.concurrent.CompletionStage;
import java.util.function.Supplier;

/** What each method of the contract does. */
public final class SetService {
  /** A set in a list: its description, the message made from that, and the message's bytes. */
  private static final int LISTED_SET_BYTES = 768;

  private final SetStore sets;
  private final Supplier<GetServerResponse> about;
  private final LaneMatcher lanes = new LaneMatcher();

  public SetService(SetStore sets, Supplier<GetServerResponse> about) {
    this.sets = sets;
    this.about = about;
  }

  Call newCall(
      Rpc rpc,
      ServerCall<InputStream, InputStream> grpc,
      Metadata headers,
      Call.Admission admission) {
    return switch (rpc) {
      case FIND, PUT, FIND_OR_PUT, REMOVE -> new UnaryKeysCall(rpc, grpc, admission, sets);
      case PIPELINE -> new PipelineCall(grpc, headers, admission, sets, lanes);
      case EXPORT -> new ReadingCall<>(grpc, admission, getExportMethod(), this::export);
      case BACKUP ->
          new ReadingCall<>(grpc, admission, getBackupMethod(), (request, call) -> backUp(call));
      case CREATE_SET -> new CatalogCall<>(grpc, admission, getCreateSetMethod(), this::create);
      case GET_SET ->
          new CatalogCall<>(grpc, admission, getGetSetMethod(), (request, call) -> get(request));
      case LIST_SETS ->
          new CatalogCall<>(grpc, admission, getListSetsMethod(), (request, call) -> list(call));
      case CLEAR_SET -> new CatalogCall<>(grpc, admission, getClearSetMethod(), this::clear);
      case DROP_SET -> new CatalogCall<>(grpc, admission, getDropSetMethod(), this::drop);
      case GET_SERVER ->
          new CatalogCall<>(
              grpc,
              admission,
              getGetServerMethod(),
              (request, call) -> completedFuture(about.get()));
    };
  }

  private CompletionStage<ReadingCall.Source> export(ExportRequest request, Context call) {
    call.heap().add(ExportSource.HEAP_BYTES);
    return sets.export(target(request.getSet())).thenApply(ExportSource::new);
  }

  private CompletionStage<ReadingCall.Source> backUp(Context call) {
    call.heap().add(BackupStream.HEAP_BYTES + (long) sets.mostSets() * LISTED_SET_BYTES);
    return sets.backUp()
        .thenApply(
            backup -> {
              call.audit().accept("Began a backup of all sets");
              return new BackupSource(backup);
            });
  }

  private CompletionStage<Message> create(CreateSetRequest request, Context call)
      throws StatusException {
    return sets.create(request.getName(), definition(request.getSpec()), call.abandoned())
        .thenApply(set -> audited(call, "Created or opened", set))
        .thenApply(set -> CreateSetResponse.newBuilder().setSet(info(set)).build());
  }

  private CompletionStage<Message> get(GetSetRequest request) {
    return sets.get(target(request.getSet()))
        .thenApply(
            set -> {
              GetSetResponse.Builder response = GetSetResponse.newBuilder().setSet(info(set));
              if (set.definition().shard() != null && !request.getShardLabels()) {
                response.getSetBuilder().getSpecBuilder().clearLabels();
              }
              return response.build();
            });
  }

  private CompletionStage<Message> list(Context call) {
    call.heap().add((long) sets.mostSets() * LISTED_SET_BYTES + sets.labelBytes());
    return sets.list()
        .thenApply(
            all -> {
              Iterable<SetInfo> infos = all.stream().map(SetMessages::info).toList();
              return ListSetsResponse.newBuilder().addAllSets(infos).build();
            });
  }

  private CompletionStage<Message> clear(ClearSetRequest request, Context call) {
    return sets.clear(target(request.getSet()), call.abandoned())
        .thenApply(set -> audited(call, "Cleared", set))
        .thenApply(set -> ClearSetResponse.newBuilder().setSet(info(set)).build());
  }

  private CompletionStage<Message> drop(DropSetRequest request, Context call) {
    return sets.drop(target(request.getSet()), call.abandoned())
        .thenApply(set -> audited(call, "Dropped", set))
        .thenApply(unused -> DropSetResponse.getDefaultInstance());
  }

  private static SetDescription audited(Context call, String verb, SetDescription set) {
    call.audit()
        .accept("%s set %s (id %s)".formatted(verb, set.name(), Long.toUnsignedString(set.id())));
    return set;
  }
}
