package dev.floe.client;

import dev.floe.v1.ClearSetRequest;
import dev.floe.v1.CreateSetRequest;
import dev.floe.v1.DropSetRequest;
import dev.floe.v1.Keys;
import dev.floe.v1.ListSetsRequest;
import dev.floe.v1.PutRequest;
import dev.floe.v1.SetInfo;
import dev.floe.v1.SetRef;
import dev.floe.v1.SetServiceGrpc.SetServiceBlockingStub;
import dev.floe.v1.SetSpec;
import dev.floe.v1.Shard;
import io.grpc.Channel;
import java.util.Optional;

/** One server's part of a set, to be seen and changed behind the client's back. */
final class BackDoor {
  private final SetServiceBlockingStub stub;
  private final SetRef set;
  private SetSpec saved;

  BackDoor(SetServiceBlockingStub stub, String name) {
    this.stub = stub;
    this.set = SetRef.newBuilder().setName(name).build();
  }

  Channel channel() {
    return stub.getChannel();
  }

  Optional<SetInfo> shard() {
    return stub.listSets(ListSetsRequest.getDefaultInstance()).getSetsList().stream()
        .filter(info -> info.getName().equals(set.getName()))
        .findAny();
  }

  /** Takes a word of proto/client-scenarios.txt. */
  void change(String word) {
    SetSpec spec = shard().orElseThrow().getSpec();
    long group = spec.getShard().getGroupId();
    switch (word) {
      case "put" ->
          stub.put(
              PutRequest.newBuilder().setSet(set).setKeys(Keys.newBuilder().addValues(1)).build());
      case "clear" -> stub.clearSet(ClearSetRequest.newBuilder().setSet(set).build());
      case "drop" -> stub.dropSet(DropSetRequest.newBuilder().setSet(set).build());
      case "save" -> saved = spec;
      case "restore" -> replace(saved);
      case "wider" -> replace(spec.toBuilder().setKeyBits(spec.getKeyBits() + 1).build());
      case "stranger" -> replace(inGroup(spec, group ^ 1));
      case "old-clear" -> replace(inGroup(spec, Routing.hash(group)));
      default -> throw new IllegalArgumentException(word);
    }
  }

  private static SetSpec inGroup(SetSpec spec, long groupId) {
    Shard place = spec.getShard();
    return ShardSpecs.place(spec, place.getIndex(), place.getCount(), groupId);
  }

  void replace(SetSpec spec) {
    change("drop");
    stub.createSet(CreateSetRequest.newBuilder().setName(set.getName()).setSpec(spec).build());
  }
}
