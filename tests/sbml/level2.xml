<?xml version="1.0" encoding="UTF-8"?>
<sbml xmlns="http://www.sbml.org/sbml/level2/version4" level="2" version="4">
  <model id="town" name="SIR in a town of &quot;size&quot; 2">
    <listOfFunctionDefinitions>
      <functionDefinition id="contact">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <lambda>
            <bvar><ci>k</ci></bvar><bvar><ci>a</ci></bvar><bvar><ci>t</ci></bvar>
            <apply><times/><ci>k</ci><ci>a</ci><ci>t</ci></apply>
          </lambda>
        </math>
      </functionDefinition>
    </listOfFunctionDefinitions>
    <listOfCompartments>
      <compartment id="area" size="2"/>
    </listOfCompartments>
    <listOfSpecies>
      <species id="S" name="susceptible" compartment="area" initialConcentration="45"/>
      <species id="I" name="infectious" compartment="area" initialAmount="10"/>
      <species id="R" compartment="area" initialAmount="0" hasOnlySubstanceUnits="true"/>
      <species id="N" compartment="area" boundaryCondition="true"/>
    </listOfSpecies>
    <listOfParameters>
      <parameter id="beta" value="0.6" constant="false"/>
      <parameter id="share" value="0.5"/>
    </listOfParameters>
    <listOfRules>
      <assignmentRule variable="N">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply><plus/><ci>S</ci><ci>I</ci><apply><divide/><ci>R</ci><ci>area</ci></apply></apply>
        </math>
      </assignmentRule>
    </listOfRules>
    <listOfReactions>
      <reaction id="infection">
        <listOfReactants><speciesReference species="S"/><speciesReference species="I"/></listOfReactants>
        <listOfProducts><speciesReference species="I" stoichiometry="2"/></listOfProducts>
        <listOfModifiers><modifierSpeciesReference species="N"/></listOfModifiers>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply><divide/>
              <apply><times/><ci>area</ci><apply><ci>contact</ci><ci>beta</ci><ci>S</ci><ci>I</ci></apply></apply>
              <ci>N</ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="removal">
        <listOfReactants><speciesReference species="I"/></listOfReactants>
        <listOfProducts>
          <speciesReference species="R">
            <stoichiometryMath><math xmlns="http://www.w3.org/1998/Math/MathML"><ci>share</ci></math></stoichiometryMath>
          </speciesReference>
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply><times/><ci>area</ci><ci>k</ci><ci>I</ci></apply>
          </math>
          <listOfParameters><parameter id="k" value="2e-1"/></listOfParameters>
        </kineticLaw>
      </reaction>
    </listOfReactions>
    <listOfEvents>
      <event id="closure">
        <trigger>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply><geq/>
              <csymbol encoding="text" definitionURL="http://www.sbml.org/sbml/symbols/time">time</csymbol>
              <cn type="e-notation">0.5<sep/>1</cn>
            </apply>
          </math>
        </trigger>
        <listOfEventAssignments>
          <eventAssignment variable="beta">
            <math xmlns="http://www.w3.org/1998/Math/MathML"><cn type="rational">1<sep/>3</cn></math>
          </eventAssignment>
        </listOfEventAssignments>
      </event>
    </listOfEvents>
  </model>
</sbml>
