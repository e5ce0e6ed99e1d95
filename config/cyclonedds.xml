<?xml version="1.0" encoding="UTF-8"?>
<!-- Without multicast, as on localhost, each process takes one of a few numbered ports.
     Humble's Cyclone DDS has ten, and a drive with a dashboard needs more. -->
<CycloneDDS xmlns="https://cdds.io/config">
  <Domain Id="any">
    <Discovery>
      <MaxAutoParticipantIndex>60</MaxAutoParticipantIndex>
    </Discovery>
  </Domain>
</CycloneDDS>
